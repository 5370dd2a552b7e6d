/** Places where peers can stand, and the delays between them. */
export interface Topology {
  readonly name: string
  readonly sites: readonly string[]
  /** One way, between two sites given by their indices. */
  delayMs(from: number, to: number): number
}

/** Between two processes of one site. No link is faster. */
export const LOCAL_DELAY_MS = 0.1
