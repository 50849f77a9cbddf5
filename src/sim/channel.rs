//! Channel models.
