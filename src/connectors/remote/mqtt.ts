import { randomBytes } from 'node:crypto'
import { mqttAddress } from '../brokers/address.ts'
import { Denied } from '../failures.ts'
import { linesOf } from './payload.ts'
import type { Receiver } from './receiver.ts'
import { durableName, refuseFormat, staySubscribed } from './subscriber.ts'

/** The bookmark, which says only that the broker has had a session for this source. */
const SUBSCRIBED = 'mqtt 1'
/** Retained messages are sent for a new subscription, and not each time that it is renewed. */
const RETAINED_IF_NEW = 1

export const mqtt: Receiver = {
  format: 'jsonl',

  check(url, settings) {
    mqttAddress(url, 'in')
    refuseFormat(settings)
  },

  async start(reception) {
    const { url, mailbox, warn } = reception
    const { connectMqtt } = await import('../brokers/mqtt.ts')
    const address = mqttAddress(url, 'in')
    const name = durableName(reception, address)
    let expectsSession = mailbox.bookmark === SUBSCRIBED
    return staySubscribed(reception, address, async () => {
      const connection = await connectMqtt(address, {
        clientId: name ?? `xflow${randomBytes(9).toString('hex')}`,
        isPersistent: name !== undefined,
        onMessage({ topic, payload }, acknowledge) {
          const bytes = typeof payload === 'string' ? Buffer.from(payload) : payload
          mailbox.post(linesOf(topic, bytes), SUBSCRIBED).then(acknowledge, () => {})
          return mailbox.room()
        },
      })
      const { client, hadSession, answerTo } = connection
      if (expectsSession && !hadSession)
        warn(`${address.label}: the broker has kept no session, so what was sent meanwhile is lost`)
      expectsSession = false
      try {
        await answerTo(client.subscribeAsync(address.topic, { qos: 1, rh: RETAINED_IF_NEW }))
      } catch (error) {
        const isRefused = client.connected
        await connection.close()
        throw isRefused ? new Denied("the broker refuses the subscription: check this user's permissions") : error
      }
      expectsSession = true
      return connection
    })
  },
}
