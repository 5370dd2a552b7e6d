/** `usage` and `query` are the caller's mistakes; the others are failures of the world around it. */
export const ERROR_CODES = ['usage', 'query', 'input', 'network', 'storage', 'cancelled', 'internal'] as const
export type ErrorCode = (typeof ERROR_CODES)[number]

/** An expected failure. Its message names the cause and the remedy, and is fit to show as it is. */
export class XFlowError extends Error {
  override readonly name = 'XFlowError'
  readonly code: ErrorCode

  constructor(code: ErrorCode, message: string) {
    super(message)
    this.code = code
  }
}
