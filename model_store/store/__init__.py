"""Where models are kept: immutable versions and an active pointer."""

from model_store.errors import CorruptModelError, EmptyStoreError, UnknownVersionError
from model_store.store.store import Store, saved_at

__all__ = ["CorruptModelError", "EmptyStoreError", "Store", "UnknownVersionError", "saved_at"]
