import { randomBytes } from 'node:crypto'
import type { BrokerAddress } from '../brokers/address.ts'
import { connectMqtt } from '../brokers/mqtt.ts'
import { Denied } from '../failures.ts'
import type { Sender } from './broker.ts'

/** What Mosquitto allows by default. An MQTT 5 broker says if it allows fewer. */
const IN_FLIGHT_MAX = 20
const NOT_AUTHORIZED = 135
/** A packet's type, lengths and id. */
const OVERHEAD_BYTES = 10

export async function mqttSender(address: BrokerAddress): Promise<Sender> {
  const { topic, parameters } = address
  const clientId = parameters.client || `xflow${randomBytes(9).toString('hex')}`
  const { client, answerTo, close } = await connectMqtt(address, { clientId })
  const { receiveMaximum = IN_FLIGHT_MAX, maximumPacketSize = Infinity } = client.serverProperties ?? {}
  const inFlight: Promise<unknown>[] = []
  return {
    get isOpen() {
      return client.connected && !client.disconnecting
    },
    async send({ json }) {
      if (Buffer.byteLength(topic + json) + OVERHEAD_BYTES > maximumPacketSize) return false
      const turn = inFlight.length < Math.min(receiveMaximum, IN_FLIGHT_MAX) ? undefined : inFlight.shift()
      const sent = Promise.resolve(turn).then(() => answerTo(client.publishAsync(topic, json, { qos: 1 })))
      inFlight.push(sent)
      await sent.catch(error => {
        if (error.code !== NOT_AUTHORIZED) throw error
        throw new Denied("the broker refuses messages on this topic: check this user's permissions")
      })
      return true
    },
    close,
  }
}
