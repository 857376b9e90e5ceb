"""The brief as a file."""

from fastapi import APIRouter

router = APIRouter(tags=["maps"])
