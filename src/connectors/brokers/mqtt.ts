// One connection to an MQTT broker. It does not reconnect: its user knows what has to be done again.
import { readFileSync } from 'node:fs'
import { Socket } from 'node:net'
import { connect, type IClientOptions, type IPublishPacket, type MqttClient } from 'mqtt'
import { connectionFailure, Denied } from '../failures.ts'
import type { BrokerAddress } from './address.ts'

const CONNECT_MS_MAX = 10_000
const KEEP_ALIVE_SECONDS = 30
const SESSION_SECONDS = 7 * 24 * 3600
/** Past this many unacknowledged messages a broker queues the rest, and its queue is often short. */
const IN_FLIGHT_MAX = 65_535
/** Reason codes of MQTT 3.1.1 and 5 for a wrong client id, wrong credentials and no permission. */
const DENIALS = [2, 4, 5, 133, 134, 135, 138, 140]
const PUBACK = [0x40, 2]
const NOT_YET = new Error('it is acknowledged once it is stored')
const LOST = 'the broker closed the connection'

export interface MqttOptions {
  readonly clientId: string
  /** The broker is to keep its subscription, and what comes for it, while it is away. */
  readonly isPersistent?: boolean
  /** Nothing more is read until this resolves. */
  onMessage?(packet: IPublishPacket, acknowledge: () => void): Promise<void>
}

export interface MqttConnection {
  readonly client: MqttClient
  readonly hadSession: boolean
  readonly closed: Promise<void>
  /** The client would keep a request for a later connection. This rejects instead. */
  answerTo<T>(request: Promise<T>): Promise<T>
  close(): Promise<void>
}

/** Prefers MQTT 5, in which a broker says when it refuses a message. */
export async function connectMqtt(address: BrokerAddress, options: MqttOptions): Promise<MqttConnection> {
  try {
    return await connectBy(5, address, options).catch(error => {
      // Older brokers turn a new version down in all sorts of ways.
      if (typeof error.code === 'string' || error.code > 132) throw error
      return connectBy(4, address, options)
    })
  } catch (error) {
    if (!DENIALS.includes((error as { code: number }).code)) throw connectionFailure(error)
    throw new Denied('the broker refuses this client: check the user and password in the URL')
  }
}

async function connectBy(version: 4 | 5, address: BrokerAddress, options: MqttOptions): Promise<MqttConnection> {
  const client = connect({ ...settingsOf(address, options), protocolVersion: version })
  const { stream } = client
  // An acknowledgement that waits to fill a packet is lost in a crash, and its message comes again.
  if (stream instanceof Socket) stream.setNoDelay()
  client.handleMessage = (packet, done) => {
    const { qos, messageId = 0 } = packet
    const acknowledge = (): void => {
      if (qos > 0 && stream.writable) stream.write(Buffer.of(...PUBACK, messageId >> 8, messageId & 0xff))
    }
    // The client's own acknowledgement would allow one message for each sync of the disk. An error keeps it back.
    const readOn = (): void => done(NOT_YET)
    void (options.onMessage?.(packet, acknowledge) ?? Promise.resolve()).then(readOn, readOn)
  }
  const closed = new Promise<void>(resolve => client.once('close', () => setImmediate(resolve)))
  const waiting = new Set<(error: Error) => void>()
  const answerTo = <T>(request: Promise<T>): Promise<T> =>
    new Promise((resolve, reject) => {
      waiting.add(reject)
      request.then(resolve, reject).finally(() => waiting.delete(reject))
      if (stream.destroyed) reject(new Error(LOST))
    })
  let failure: Error | undefined
  client.on('error', error => {
    failure ??= error
    stream.destroy()
  })
  void closed.then(() => {
    for (const reject of waiting) reject(failure ?? new Error(LOST))
    client.end(true)
  })
  const hadSession = await answerTo(
    new Promise<boolean>(resolve => client.once('connect', ({ sessionPresent }) => resolve(sessionPresent))),
  )
  const close = (): Promise<void> => {
    client.end()
    setTimeout(() => stream.destroy(), 1000).unref()
    return closed
  }
  return { client, hadSession, closed, answerTo, close }
}

function settingsOf(address: BrokerAddress, { clientId, isPersistent }: MqttOptions): IClientOptions {
  const { host, port, isSecure, user, password, parameters } = address
  const [ca, cert, key] = [parameters.ca, parameters.cert, parameters.key].map(path => path && readFileSync(path))
  return {
    protocol: isSecure ? 'mqtts' : 'mqtt',
    host,
    port,
    username: user,
    password,
    ca,
    cert,
    key,
    clientId,
    clean: !isPersistent,
    keepalive: KEEP_ALIVE_SECONDS,
    connectTimeout: CONNECT_MS_MAX,
    reconnectPeriod: 0,
    resubscribe: false,
    // Otherwise it makes 65,536 buffers at the first packet.
    writeCache: false,
    properties: { receiveMaximum: IN_FLIGHT_MAX, sessionExpiryInterval: isPersistent ? SESSION_SECONDS : 0 },
  }
}
