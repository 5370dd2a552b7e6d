// Loaded into a daemon by `watched-peer.ts`. It answers each line of standard input with what the process uses.
import { readdirSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { isMainThread } from 'node:worker_threads'

export interface Usage {
  readonly cpuMs: number
  readonly residentBytes: number
  /** The main thread's objects and buffers, with whatever garbage has not been collected. */
  readonly heapBytes: number
  /** Open files, sockets and pipes. */
  readonly handles: number
}

function usage(): Usage {
  const { user, system } = process.cpuUsage()
  const { rss, heapUsed, arrayBuffers } = process.memoryUsage()
  const handles = readdirSync('/dev/fd').length
  return { cpuMs: (user + system) / 1000, residentBytes: rss, heapBytes: heapUsed + arrayBuffers, handles }
}

if (isMainThread) {
  createInterface(process.stdin).on('line', line => {
    if (line === 'collect') globalThis.gc?.()
    console.log(JSON.stringify(usage()))
  })
  process.stdin.unref()
}
