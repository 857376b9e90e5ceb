"""Published methods and validation. The monitor uses none of this."""
