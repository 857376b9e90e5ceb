"""The two methods of Himani 2022, NRL/7220/MR--2022/1. The monitor uses neither."""
