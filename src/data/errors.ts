import { messageOf, Refusal } from '../../overlay/errors.ts'

/** `usage` and `query` are the caller's mistakes; the others are failures of the world around it. */
export const ERROR_CODES = ['usage', 'query', 'input', 'network', 'storage', 'cancelled', 'internal'] as const
export type ErrorCode = (typeof ERROR_CODES)[number]

/** An expected failure. Its message names the cause and the remedy, and is fit to show as it is. */
export class XFlowError extends Refusal<ErrorCode> {
  override readonly name: string = 'XFlowError'
}

/** Gives an error from another peer, or from a fault of ours, the one type that callers see. */
export function asXFlowError(error: unknown): XFlowError {
  if (error instanceof XFlowError) return error
  const code = ERROR_CODES.find(known => error instanceof Refusal && error.code === known)
  return new XFlowError(code ?? 'internal', messageOf(error))
}
