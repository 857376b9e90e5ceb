"""The settings of the HTTP API."""

from typing import Annotated

from pydantic import Field, StringConstraints

from floodglint.schemas.base import Model

_Origin = Annotated[
    str, StringConstraints(to_lower=True, pattern=r"^(\*|https?://[A-Za-z0-9.\[\]:-]+/?)$")
]


class ApiSettings(Model):
    host: str = "127.0.0.1"
    """The address to listen on."""
    port: int = Field(8000, ge=0, le=65535)
    """0 takes any free port."""
    private: bool = False
    """Reading needs `api_token` too. The health checks and the web map's own files stay open."""
    cors_origins: tuple[_Origin, ...] = ()
    """Sites whose pages may call the API, such as `https://maps.example.org`; `*` is any site."""
    max_map_cells: int = Field(4_000_000, ge=1)
    """The largest map that one request may download. The default is 40° by 40°."""
    basemap_url: str | None = Field(
        None, pattern=r"^https?://(\{s\}\.)?[A-Za-z0-9.-]+(:\d+)?/\S*\{z\}\S*$"
    )
    """XYZ tiles that the web map shows under the floods, such as
    `https://tile.openstreetmap.org/{z}/{x}/{y}.png`. Everyone who opens the map can read this
    address. Without it, the page asks nothing of any other server."""
    basemap_credit: str = ""
    """The credit that the provider of `basemap_url` asks for, as plain text."""
