"""The ways in which a store can fail to give a model."""

from model_store.errors import StoreError


class EmptyStoreError(StoreError):
    """No version is active."""


class UnknownVersionError(StoreError):
    """The store has no version of that name."""


class CorruptModelError(StoreError):
    """A version, or the pointer to the active one, that is damaged, incomplete or in a newer format."""
