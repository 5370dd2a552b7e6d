// Listens for syslog messages, over UDP and TCP.
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { createServer, isIPv6, type Socket } from 'node:net'
import { messageOf } from '../../../overlay/errors.ts'
import { XFlowError } from '../../data/errors.ts'
import { textOf } from '../decoding.ts'
import { lineOf } from '../rows.ts'
import { Framing } from '../syslog/framing.ts'
import { MESSAGE_SCHEMA, parseMessage } from '../syslog/message.ts'
import { repeat } from './polling.ts'
import type { Receiver, Reception } from './receiver.ts'

const PORT_DEFAULT = 514
const CONNECTIONS_MAX = 1024
/** The system gives less if its own limit is lower. */
const SOCKET_BUFFER_BYTES = 8 << 20
const KEEP_ALIVE_MS = 60_000
const DROPS_EVERY_MS = 1000
const REMEDIES: Partial<Record<string, string>> = {
  EADDRINUSE: 'another program has that port; stop it, or choose another',
  EACCES: 'ports below 1024 need privileges; choose one such as 5514',
  EADDRNOTAVAIL: 'that is not an address of this machine; give one that is, or 0.0.0.0 for all',
}

type Stop = () => Promise<void> | void

export const syslog: Receiver = {
  format: 'jsonl',
  schema: MESSAGE_SCHEMA,
  check({ protocol, hostname, port, pathname, search }) {
    if (hostname !== '' && port !== '0' && pathname.length <= 1 && search === '') return
    throw new XFlowError('usage', `give just an address and a port to listen on, as in ${protocol}//127.0.0.1:5514`)
  },
  async start(reception) {
    const { url, settings } = reception
    const [host, port] = [url.hostname.replace(/^\[|\]$/g, ''), Number(url.port || PORT_DEFAULT)]
    const stops: Stop[] = []
    const stopAll = async (): Promise<void> => void (await Promise.all(stops.map(stop => stop())))
    try {
      if (url.protocol !== 'syslog+tcp:') stops.push(await listenOnUdp(host, port, reception))
      if (url.protocol !== 'syslog+udp:') stops.push(await listenOnTcp(host, port, reception))
    } catch (error) {
      await stopAll()
      const { code = '' } = error as NodeJS.ErrnoException
      throw new XFlowError('network', `cannot listen on ${settings.label}: ${REMEDIES[code] ?? messageOf(error)}`)
    }
    return stopAll
  },
}

function post({ mailbox, settings }: Reception, bytes: Buffer, sender = ''): void {
  const text = textOf(bytes.at(-1) === 0 ? bytes.subarray(0, -1) : bytes).trimEnd()
  if (text === '') return
  const now = new Date()
  const message = parseMessage(text, now.getTime(), settings.zone)
  message.time ??= now
  message.host ??= sender.replace(/^::ffff:/, '')
  void mailbox.post(lineOf(message))
}

async function listenOnUdp(host: string, port: number, reception: Reception): Promise<Stop> {
  const { mailbox, report, settings } = reception
  const drop = (count: number): void => report('lost', `a datagram for ${settings.label} found no room`, count)
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4')
  socket.on('message', (bytes, { address }) => (mailbox.isFull ? drop(1) : post(reception, bytes, address)))
  await once(socket.bind(port, host), 'listening').catch(error => {
    socket.close()
    throw error
  })
  socket.on('error', error => mailbox.fail(error))
  try {
    socket.setRecvBufferSize(SOCKET_BUFFER_BYTES)
  } catch {
    // Some systems refuse rather than give less, and the default will do.
  }
  let reported = await droppedBySystem(port)
  const stopCounting = repeat(
    () => DROPS_EVERY_MS,
    async () => {
      const dropped = await droppedBySystem(port)
      if (dropped > reported) drop(dropped - reported)
      reported = dropped
    },
    mailbox,
  )
  return async () => {
    await stopCounting()
    socket.close()
  }
}

/** Datagrams that overflowed the socket's buffer while this process was busy. Only Linux tells. */
async function droppedBySystem(port: number): Promise<number> {
  const tables = await Promise.all(['udp', 'udp6'].map(name => readFile(`/proc/net/${name}`, 'latin1').catch(() => '')))
  const sockets = tables.flatMap(table => table.split('\n')).map(line => line.trim().split(/\s+/))
  const ours = sockets.filter(([, local = '']) => Number.parseInt(local.split(':')[1], 16) === port)
  return ours.reduce((total, fields) => total + Number(fields.at(-1)), 0)
}

async function listenOnTcp(host: string, port: number, reception: Reception): Promise<Stop> {
  const sockets = new Set<Socket>()
  const server = createServer({ keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS }, socket => {
    sockets.add(socket)
    void readConnection(socket, reception).finally(() => sockets.delete(socket))
  })
  server.maxConnections = CONNECTIONS_MAX
  server.on('drop', () => reception.report('lost', `a connection was refused, since ${CONNECTIONS_MAX} are open`))
  await once(server.listen(port, host), 'listening')
  server.on('error', error => reception.warn(`cannot accept a connection: ${messageOf(error)}`))
  return () => {
    server.close()
    for (const socket of sockets) socket.destroy()
  }
}

async function readConnection(socket: Socket, reception: Reception): Promise<void> {
  const sender = socket.remoteAddress
  const framing = new Framing({
    take: bytes => post(reception, bytes, sender),
    reject: why => reception.report('rejected', `from ${sender}, ${why}`),
  })
  try {
    for await (const chunk of socket) {
      await reception.mailbox.room()
      framing.push(chunk)
    }
  } catch {
    // A connection that breaks has ended.
  }
  framing.end()
}
