//! System information and paging, as a cell broadcasts them.
