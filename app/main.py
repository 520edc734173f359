"""The application as the environment configures it, for `uvicorn app.main:app`."""

from app.factory import create_app
from app.settings import load_settings

app = create_app(load_settings())
