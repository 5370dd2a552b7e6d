import * as v from 'valibot'
import { asXFlowError, ERROR_CODES } from '../data/errors.ts'

/** The last message of a conversation that went wrong. */
export const Failure = v.object({ type: v.literal('failure'), code: v.picklist(ERROR_CODES), message: v.string() })
export type Failure = v.InferOutput<typeof Failure>

export function failureOf(error: unknown): Failure {
  const { code, message } = asXFlowError(error)
  return { type: 'failure', code, message }
}
