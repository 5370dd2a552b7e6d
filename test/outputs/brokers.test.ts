import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { connect as dial } from 'node:net'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { jetstreamManager } from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'
import { expect, onTestFinished, test } from 'vitest'
import { parseTarget } from '../../src/connectors/outputs/index.ts'
import { preparePublication } from '../../src/connectors/publish.ts'
import { linesOf } from '../../src/connectors/remote/payload.ts'
import { runStandingQueries } from '../../src/site/standing/index.ts'
import { scratchFolder, until } from '../support/bindings.ts'
import { freePort, pathOf, testWith } from '../support/programs.ts'
import { daemon, numbered, parseLines, standing } from '../support/sites.ts'

type Daemon = Awaited<ReturnType<typeof daemon>>

async function broker(program: string, port: number, ...args: string[]) {
  const child = spawn(pathOf(program), args, { stdio: 'ignore' })
  const closed = once(child, 'close')
  async function stop() {
    child.kill()
    await closed
  }
  onTestFinished(stop)
  await until(() => {
    const socket = dial(port, '127.0.0.1')
    return once(socket, 'connect').then(
      () => socket.destroy(),
      () => false,
    )
  })
  return { stop }
}

async function subscribe({ site }: Daemon, stream: string, path: string) {
  const stopping = new AbortController()
  const warnings: string[] = []
  const publication = await preparePublication({ path, signal: stopping.signal })
  const done = publication(site.session, stream, { onReports() {}, warn: message => warnings.push(message) })
  done.catch(() => {})
  onTestFinished(() => stopping.abort())
  const stop = () => {
    stopping.abort()
    return done
  }
  return { warnings, done, stop }
}

function certificate(folder: string): { cert: string; key: string } {
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')]
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1'
  execFileSync(pathOf('openssl'), [...request.split(' '), '-out', cert, '-keyout', key], { stdio: 'ignore' })
  return { cert, key }
}

const opens = async (target: string) => {
  const output = await parseTarget(target).load(new AbortController().signal)
  await output.open().finally(() => output.close())
}

testWith(
  'mosquitto',
  'mosquitto_pub',
  'mosquitto_passwd',
  'openssl',
)('rows go out to MQTT and back in, through restarts of each side', async () => {
  const folder = scratchFolder()
  const [port, tlsPort, { cert, key }] = [await freePort(), await freePort(), certificate(folder)]
  execFileSync(pathOf('mosquitto_passwd'), ['-c', '-b', join(folder, 'users'), 'me', 'p@ss'])
  const settings = `user ${userInfo().username}\npersistence true\npersistence_location ${folder}/\npassword_file ${folder}/users
listener ${port} 127.0.0.1\nlistener ${tlsPort} 127.0.0.1\ncertfile ${cert}\nkeyfile ${key}\n`
  writeFileSync(join(folder, 'conf'), settings)
  const start = () => broker('mosquitto', port, '-c', join(folder, 'conf'))
  const send = (...args: string[]) =>
    execFileSync(pathOf('mosquitto_pub'), [...`-h 127.0.0.1 -p ${port} -u me -P p@ss -q 1`.split(' '), ...args])
  const [plain, secure] = [`mqtt://me:p%40ss@127.0.0.1:${port}`, `mqtts://me:p%40ss@127.0.0.1:${tlsPort}`]
  const mosquitto = await start()
  send('-t', 'site/hall', '-r', '-m', '21.5')

  const peer = await daemon(join(folder, 'data'))
  let input = await subscribe(peer, 'back', `${secure}/site/#?ca=${cert}`)
  await until(() => peer.stored('back') === 1)
  await runStandingQueries(peer.site, [standing('copy', 'SELECT n FROM s', [`${plain}/site/out`])])
  const source = await peer.client.publish('s')
  await source.write(numbered(0, 300))
  await until(() => peer.stored('back') > 1)
  await mosquitto.stop()
  await source.write(numbered(300, 400))
  await start()
  await source.write([{ n: 400 }])
  const distinct = new Set()
  for await (const { n } of peer.client.query('SELECT n FROM back WHERE n >= 0', { from: 'start' }))
    if (distinct.add(n).size === 401) break

  await input.stop()
  send('-t', 'site/door', '-m', '{\n  "open": true\n}')
  input = await subscribe(peer, 'back', `${secure}/site/#?ca=${cert}`)
  await until(async () =>
    (await peer.client.streams()).some(({ columns }) => columns.some(({ name }) => name === 'open')),
  )
  await input.stop()
  expect(await peer.rows('SELECT topic, value, open FROM back WHERE n IS NULL ORDER BY topic')).toEqual([
    { topic: 'site/door', value: null, open: true },
    { topic: 'site/hall', value: 21.5, open: null },
  ])
  expect(input.warnings).toEqual([])

  await expect((await subscribe(peer, 'no', `mqtt://me:wrong@127.0.0.1:${port}/a`)).done).rejects.toThrow(
    /check the user/,
  )
  await expect(opens(`${secure}/a`)).rejects.toThrow(/not trusted/)
  expect(JSON.stringify(peer.logs)).not.toMatch(/p%40ss|p@ss/)
})

testWith('nats-server', 'openssl')(
  'rows go out to NATS and back in, and through JetStream once each, through restarts',
  async () => {
    const folder = scratchFolder()
    const [port, { cert, key }] = [await freePort(), certificate(folder)]
    const settings = `listen: "127.0.0.1:${port}"\njetstream { store_dir: "${folder}" }\ntls { cert_file: "${cert}", key_file: "${key}" }
authorization { users: [{ user: me, password: secret, permissions: { publish: { deny: "shut" }, subscribe: { deny: "shut" } } }] }`
    writeFileSync(join(folder, 'conf'), settings)
    const start = () => broker('nats-server', port, '-c', join(folder, 'conf'))
    const url = (subject: string, more = '') => `nats+tls://me:secret@127.0.0.1:${port}/${subject}?ca=${cert}${more}`
    const admin = async () => {
      const tls = { ca: readFileSync(cert, 'utf8'), host: '127.0.0.1' }
      const connection = await connect({
        servers: `127.0.0.1:${port}`,
        user: 'me',
        pass: 'secret',
        tls,
        reconnect: false,
      })
      onTestFinished(() => connection.close())
      return { connection, manager: await jetstreamManager(connection) }
    }
    const server = await start()
    await (await admin()).manager.streams.add({ name: 'KEPT', subjects: ['kept.>'] })

    const peer = await daemon(join(folder, 'data'))
    const core = await subscribe(peer, 'core', url('plain.*'))
    let kept = await subscribe(peer, 'kept', url('kept.>', '&jetstream&client=paris'))
    await runStandingQueries(peer.site, [
      standing('copy', 'SELECT n FROM s', [url('kept.a', '&jetstream'), url('plain.a'), url('shut')]),
    ])
    const source = await peer.client.publish('s')
    await source.write(numbered(0, 300))
    await until(() => peer.stored('kept') > 0)
    await server.stop()
    await source.write(numbered(300, 400))
    await start()
    await until(() => peer.stored('kept') >= 400)
    await kept.stop()

    // As after a crash: these have been delivered, and neither stored nor acknowledged.
    const { connection, manager } = await admin()
    await source.write(numbered(400, 410))
    const consumer = await manager.jetstream().consumers.get('KEPT', 'paris')
    while ((await consumer.next())?.json<{ n: number }>().n !== 404);
    kept = await subscribe(peer, 'kept', url('kept.>', '&jetstream&client=paris'))
    await until(() => peer.stored('kept') >= 410)
    await kept.stop()
    const byNumber = (rows: { n: number }[]) => rows.sort((one, other) => one.n - other.n)
    expect(byNumber(await peer.rows('SELECT n, topic FROM kept'))).toEqual(
      numbered(0, 410).map(row => ({ ...row, topic: 'kept.a' })),
    )

    // Core NATS keeps nothing for a subscriber that is not back yet.
    await until(async () => {
      const before = peer.stored('core')
      await source.write([{ n: -1 }])
      connection.publish('plain.b', 'hello')
      await new Promise(resolve => setTimeout(resolve, 150))
      return peer.stored('core') > before + 1
    })
    await core.stop()
    expect(await peer.rows('SELECT DISTINCT topic, text FROM core ORDER BY topic')).toEqual([
      { topic: 'plain.a', text: null },
      { topic: 'plain.b', text: 'hello' },
    ])
    expect(peer.logged(/output fails/).map(({ cause }) => cause)).toContainEqual(expect.stringMatching(/permissions/))
    await expect((await subscribe(peer, 'no', url('shut'))).done).rejects.toThrow(/permissions/)
    await expect(opens(url('a').replace('secret', 'wrong'))).rejects.toThrow(/check the user/)
  },
)

test.each([
  ['{\r\n "id": 9007199254740993 }', '{"topic":"t",   "id": 9007199254740993 }'],
  [' -1.5e3\n', '{"topic":"t","value":-1.5e3}'],
  ['007', '{"topic":"t","text":"007"}'],
  ['"on"', '{"topic":"t","text":"on"}'],
  ['[warn] a\n"b"', '{"topic":"t","text":"[warn] a\\n\\"b\\""}'],
  ['', '{"topic":"t"}'],
  ['[{},{"topic":{"topic":"}"}}]', '{"topic":"t"}\n{"topic":"t","payload_topic":{"topic":"}"}}'],
])('the payload %j becomes rows', (payload, lines) => {
  expect(linesOf('t', Buffer.from(payload))).toBe(lines)
})

test('any payload gives rows on its own topic, or one line that is no JSON', () => {
  const parts = ['{', '}', '[', ']', '"topic"', '"a"', ':', ',', '1', '\n', '\\', '"', ' ', '{"a":1}', '{"topic":2}']
  let seed = 1
  const next = (): number => {
    seed = (seed * 48_271) % 2_147_483_647
    return seed
  }
  for (let round = 0; round < 5000; round++) {
    const payload = Array.from({ length: next() % 8 }, () => parts[next() % parts.length]).join('')
    const lines = linesOf('a"\n', Buffer.from(payload))
    let topics = ['a"\n']
    try {
      topics = parseLines(`${lines}\n`).map(row => row.topic)
    } catch {
      if (lines.includes('\n')) topics = []
    }
    if (topics.length === 0 || topics.some(topic => topic !== 'a"\n')) expect.fail(JSON.stringify(payload))
  }
})
