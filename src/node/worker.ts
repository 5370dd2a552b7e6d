// What a worker thread runs.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads'
import { systemClock } from '../../overlay/libp2p/system-clock.ts'
import type { Order } from '../workers/ports.ts'
import { buffersOf, Workbench } from '../workers/workbench.ts'
import type { WorkerMessage } from './threads.ts'

const port = parentPort as MessagePort
const files: readonly string[] = workerData
const functions = files.length > 0 ? await (await import('./functions.ts')).loadFunctions(files) : []
const workbench = new Workbench(systemClock, functions)
const say = (message: WorkerMessage, buffers?: ArrayBuffer[]): void => port.postMessage(message, buffers)

port.on('message', (order: Order) => {
  const outcome = workbench.perform(order)
  say(outcome ?? 'failed', outcome && buffersOf(outcome))
})
say('ready')
