// One connection to a NATS server. It does not reconnect: its user knows what has to be done again.
import { readFileSync } from 'node:fs'
import {
  AuthorizationError,
  type ConnectionOptions,
  connect,
  credsAuthenticator,
  type NatsConnection,
} from '@nats-io/transport-node'
import { connectionFailure, Denied } from '../failures.ts'
import type { BrokerAddress } from './address.ts'

const CONNECT_MS_MAX = 10_000
const PING_EVERY_MS = 15_000

export async function connectNats(address: BrokerAddress): Promise<NatsConnection> {
  const { host, port, isSecure, parameters } = address
  try {
    return await connect({
      servers: `${host.includes(':') ? `[${host}]` : host}:${port}`,
      name: parameters.client ?? 'xflow',
      reconnect: false,
      noAsyncTraces: true,
      timeout: CONNECT_MS_MAX,
      pingInterval: PING_EVERY_MS,
      tls: isSecure ? tlsOf(address) : undefined,
      ...credentialsOf(address),
    })
  } catch (error) {
    if (!(error instanceof AuthorizationError)) throw connectionFailure(error)
    throw new Denied('the server refuses this client: check the user and password, or the token, in the URL')
  }
}

function tlsOf({ host, parameters: { ca, cert, key } }: BrokerAddress): ConnectionOptions['tls'] {
  // The client passes these on to Node, which without `host` would check an address's certificate for localhost.
  const options = { caFile: ca, certFile: cert, keyFile: key, host }
  return options
}

function credentialsOf({ user, password, parameters: { creds } }: BrokerAddress): ConnectionOptions {
  if (creds !== undefined) return { authenticator: credsAuthenticator(readFileSync(creds)) }
  return password === undefined ? { token: user } : { user, pass: password }
}
