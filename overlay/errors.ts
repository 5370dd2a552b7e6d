/** An expected failure, with a message that is fit to show. It keeps its code when it crosses the network. */
export class Refusal<Code extends string = string> extends Error {
  override readonly name: string = 'Refusal'
  readonly code: Code

  constructor(code: Code, message: string) {
    super(message)
    this.code = code
  }
}

export class Unreachable extends Refusal {
  override readonly name: string = 'Unreachable'

  constructor(peer: string) {
    super('network', `peer ${peer} does not answer`)
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
