// Where a peer listens: checking what was asked for, and keeping the ports that it got.
import { createServer as createHttpServer, type RequestListener, type Server } from 'node:http'
import { type AddressInfo, createServer, type Server as TcpServer } from 'node:net'
import { multiaddr } from '@multiformats/multiaddr'
import { messageOf } from '../../overlay/errors.ts'
import { XFlowError } from '../data/errors.ts'
import { codeOf } from './file-disk.ts'

interface Endpoint {
  readonly host: string
  readonly port: number
}

/** One way of writing an endpoint. */
interface Notation {
  readonly option: string
  parse(text: string): Endpoint
  withPort(text: string, port: number): string
}

export const MULTIADDR: Notation = {
  option: '--listen',
  parse(text) {
    const [, host, port] = /^\/ip[46]\/([^/]+)\/tcp\/(\d+)(?:\/ws)?$/.exec(text) ?? []
    try {
      if (host === undefined || Number(port) > 0xffff) throw new Error('not a TCP address')
      multiaddr(text)
      return { host, port: Number(port) }
    } catch {
      const remedy = /\/(wss|tls)\b/.test(text) ? ': for wss, listen on /ws behind a proxy and --announce that' : ''
      throw new XFlowError(
        'usage',
        `--listen takes an address such as /ip4/0.0.0.0/tcp/7400 or /ip4/0.0.0.0/tcp/7401/ws, or none by itself, not '${text}'${remedy}`,
      )
    }
  },
  withPort: (text, port) => text.replace(/\d+(?=(\/ws)?$)/, String(port)),
}

export const HOST_PORT: Notation = {
  option: '--http',
  parse(text) {
    const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:]*)):(\d+)$/.exec(text) ?? []
    if (port === undefined || Number(port) > 0xffff) {
      throw new XFlowError('usage', `--http takes HOST:PORT, such as 127.0.0.1:7480, not '${text}'`)
    }
    return { host: bracketed ?? (plain || '127.0.0.1'), port: Number(port) }
  },
  withPort: MULTIADDR.withPort,
}

const ANNOUNCED = /^\/(?:ip[46]|dns[46]?)\/([\w.:-]+)\/tcp\/([1-9]\d*)(\/(ws|wss|tls\/ws)(\/http-path\/[^/]+)?)?$/
const ANNOUNCED_LENGTH_MAX = 160

export function checkAnnounced(text: string): void {
  const [, host, port] = ANNOUNCED.exec(text) ?? []
  try {
    if (host === undefined || /^(0\.0\.0\.0|::)$/.test(host) || Number(port) > 0xffff) throw new Error('not dialable')
    multiaddr(text)
  } catch {
    throw new XFlowError(
      'usage',
      '--announce takes the address that others dial, such as /ip4/203.0.113.7/tcp/7400 or ' +
        `/dns4/xflow.example.com/tcp/443/wss, or none by itself, not '${text}'`,
    )
  }
  if (text.length > ANNOUNCED_LENGTH_MAX) {
    throw new XFlowError('usage', `--announce takes an address of at most ${ANNOUNCED_LENGTH_MAX} characters`)
  }
}

/** The address with a port that is free now. For port 0 that is the one it had before, if it can be had. */
export async function choosePort(notation: Notation, asked: string, before?: string): Promise<string> {
  const endpoint = notation.parse(asked)
  const probe = async (port: number): Promise<string> => {
    const server = createServer()
    const bound = await listen(server, notation, notation.withPort(asked, port))
    await new Promise(closed => server.close(closed))
    return notation.withPort(asked, bound.port)
  }
  if (endpoint.port !== 0 || before === undefined) return probe(endpoint.port)
  return probe(notation.parse(before).port).catch(() => probe(0))
}

export async function serveHttp(address: string, answer: RequestListener): Promise<{ server: Server; url: string }> {
  const server = createHttpServer(answer)
  const { address: host, family, port } = await listen(server, HOST_PORT, address)
  return { server, url: `http://${family === 'IPv6' ? `[${host}]` : host}:${port}` }
}

function listen(server: TcpServer, { option, parse }: Notation, address: string): Promise<AddressInfo> {
  const causes: Record<string, string> = {
    EADDRINUSE: `the port is in use: stop what uses it, or choose another with ${option}`,
    EADDRNOTAVAIL: `this machine has no such address: choose another with ${option}`,
    EACCES: `this user may not use that port: choose one above 1023 with ${option}`,
  }
  return new Promise((resolve, reject) => {
    server.once('error', error => {
      reject(
        new XFlowError('network', `cannot listen on ${address}: ${causes[codeOf(error) ?? ''] ?? messageOf(error)}`),
      )
    })
    server.listen(parse(address), () => resolve(server.address() as AddressInfo))
  })
}
