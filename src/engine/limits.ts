/** Levels in one expression, once aliases and subqueries are written out. */
export const EXPRESSION_DEPTH_MAX = 256
/** Terms in a whole plan, once aliases, subqueries and WITH names are written out. */
export const PLAN_TERMS_MAX = 200_000
export const PANES_PER_WINDOW_MAX = 10_000
/** Characters in a text that a function builds. */
export const TEXT_LENGTH_MAX = 1 << 20
export const PATTERN_LENGTH_MAX = 4096
/** An output batch is cut at about this size. */
export const OUTPUT_BYTES_MAX = 1 << 20
