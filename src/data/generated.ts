/** A function from source that holds no user's text. There is none where Node has been told to generate no code. */
export function generated<Made>(parameters: readonly string[], source: string): Made | undefined {
  try {
    return new Function(...parameters, source) as Made
  } catch (error) {
    if (error instanceof EvalError) return undefined
    throw error
  }
}
