// The stated limits on input. docs/limits.md lists them for users.

export const ROW_BYTES_MAX = 1 << 20
export const NESTING_DEPTH_MAX = 64
/** Per source, counting each leaf of a nested object. */
export const COLUMNS_MAX = 4096
export const COLUMN_NAME_LENGTH_MAX = 1024
export const QUERY_LENGTH_MAX = 1 << 16

export const BATCH_ROWS_MAX = 1 << 14
/** Rows times columns, so that a small frame cannot decode into a huge batch. */
export const BATCH_CELLS_MAX = 1 << 22
