import type { Stream } from '@libp2p/interface'

/** The share of its window that a sender may use before it is given that back. */
const USED_SHARE_MAX = 1 / 8

interface YamuxInternals {
  recvWindow: number
  recvWindowCapacity: number
  sendWindowUpdate(): void
}

/** yamux answers each frame with a window update, which at light load is half of all that is encrypted and sent. */
export function gatherWindowUpdates(stream: Stream): void {
  const yamux = stream as Stream & YamuxInternals
  const send = yamux.sendWindowUpdate.bind(yamux)
  yamux.sendWindowUpdate = () => {
    if (yamux.recvWindow - yamux.recvWindowCapacity >= USED_SHARE_MAX * yamux.recvWindow) send()
  }
}
