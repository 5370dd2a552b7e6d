import { setMaxListeners } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { messageOf } from '../../overlay/errors.ts'
import { startPeerNode } from '../../overlay/libp2p/peer-node.ts'
import type { Logger } from '../../overlay/ports.ts'
import { type Contact, SILENT } from '../../overlay/ports.ts'
import { Session } from '../client/session.ts'
import { XFlowError } from '../data/errors.ts'
import { Router } from '../http/router.ts'
import { Peer } from '../peer/peer.ts'
import { routesOf } from '../site/routes.ts'
import type { Site } from '../site/site.ts'
import { publishStatistics } from '../site/system-streams.ts'
import { DataDirectory, freshKey, type Keys, type Settings } from './data-directory.ts'
import { loadFunctions } from './functions.ts'
import { formatInvite, type Invite, parseInvite, unreachableInvite } from './invite.ts'
import { choosePort, HOST_PORT, MULTIADDR, serveHttp } from './listening.ts'
import { lock } from './lock.ts'
import { OBJECTIVE_DEFAULT, readObjective } from './objectives.ts'
import { type PeerOptions, type Wishes, wishesOf } from './peer-options.ts'
import { ProcessMeter } from './processor.ts'
import { workerThreads } from './threads.ts'

export interface RunningPeer {
  readonly name: string
  readonly peerId: string
  /** Where others can dial it now. Those through relays change as relays come and go. */
  readonly addresses: readonly string[]
  /** Its HTTP server's URL, if it has one. */
  readonly http?: string
  /** A token that admits clients and other peers. Keep it as you would a password. */
  readonly invite: string
  stop(): Promise<void>
}

type Undo = () => unknown

interface Started extends Pick<RunningPeer, 'name' | 'peerId' | 'http'> {
  readonly site: Site
  addresses(): string[]
  invite(): string
}

/** Starts a peer in this process. It has joined its overlay when this resolves. */
export async function createPeer(options: PeerOptions = {}): Promise<RunningPeer> {
  return (await startSite(options)).running
}

export async function startSite(options: PeerOptions): Promise<{ running: RunningPeer; site: Site }> {
  const undos: Undo[] = []
  let stopping: Promise<void> | undefined
  const undoAll = async (): Promise<void> => {
    for (const undo of undos.reverse()) await undo()
  }
  const stop = (): Promise<void> => {
    stopping ??= undoAll()
    return stopping
  }
  try {
    const { addresses, invite, site, ...facts } = await start(options, undo => undos.push(undo))
    const running = {
      ...facts,
      stop,
      get addresses() {
        return addresses()
      },
      get invite() {
        return invite()
      },
    }
    // Not enumerable, so that logging the peer does not log the secret.
    return { running: Object.defineProperty(running, 'invite', { enumerable: false }), site }
  } catch (error) {
    await stop()
    throw error
  }
}

async function start(options: PeerOptions, onStop: (undo: Undo) => void): Promise<Started> {
  const { logger = SILENT } = options
  const invite = options.join === undefined ? undefined : parseInvite(options.join)
  const directory = new DataDirectory(options.data ?? mkdtempSync(join(tmpdir(), 'xflow-')))
  if (options.data === undefined) onStop(() => rmSync(directory.path, { recursive: true, force: true }))
  const saved = directory.settings.read()
  const wishes = wishesOf(options, directory.path, saved)
  onStop(lock(directory.disk))
  const functions = await loadFunctions(wishes.functions)

  const savedKeys = directory.keys.read()
  const keys = chooseKeys(directory, savedKeys, invite)
  const secret = Buffer.from(keys.secret, 'hex')
  const bound = await choosePorts(wishes, saved)
  const http = bound.http === undefined ? undefined : await startHttp(bound.http, directory, wishes, logger)
  onStop(() => http?.server.close().closeAllConnections())

  // A directory remembers nothing until its peer has joined, so that a wrong invite can simply be replaced.
  let contacts: readonly Contact[] = [...(directory.contacts.read()?.contacts ?? []), ...(invite ? [invite] : [])]
  let saveContacts = (): void => {}
  let saveAddresses = (): void => {}
  const node = await startPeerNode({
    secret,
    seed: Buffer.from(keys.seed, 'hex'),
    listen: bound.listen,
    announce: wishes.announce,
    addressesBefore: saved?.addresses,
    addressesChanged: () => saveAddresses(),
    contacts,
    logger,
    contactsChanged(changed) {
      contacts = changed
      saveContacts()
    },
  })
  onStop(() => node.stop())
  const threadCount = threadsFor(wishes)
  const processor = new ProcessMeter(threadCount)
  onStop(() => processor.close())
  const peer = new Peer(
    { ...node.ports, disk: directory.disk, processor, threads: workerThreads(threadCount, wishes.functions) },
    { ...wishes, functions, objective: readObjective(OBJECTIVE_DEFAULT) },
  )
  onStop(() => peer.stop())

  const contact = await node.rejoin()
  if (contact === undefined && invite !== undefined && savedKeys === undefined) throw unreachableInvite(invite)
  // The DHT lists no peer that has no address.
  await node.findRelays()
  if (node.addresses().length === 0) logger.warn({}, 'nobody can reach this peer until it finds one that relays')
  await peer.join(contact)
  onStop(() => peer.windDown())
  // Otherwise each restart with the same flags would undo a later `xflow objective`.
  if (wishes.objective !== undefined && wishes.objective !== saved?.objective) peer.objective.set(wishes.objective)

  const peerId = node.ports.links.self
  if (savedKeys === undefined) directory.keys.write(keys)
  const settings: Settings = { ...wishes, peerId, bound, addresses: node.addresses() }
  if (JSON.stringify(settings) !== JSON.stringify(saved && { ...settings, ...saved }))
    directory.settings.write(settings)
  saveContacts = () => {
    try {
      directory.contacts.write({
        contacts: contacts.map(({ peer, addresses }) => ({ peer, addresses: [...addresses] })),
      })
    } catch (error) {
      logger.warn({ cause: messageOf(error) }, 'cannot store the list of known peers')
    }
  }
  saveContacts()
  // `xflow invite` reads them there.
  saveAddresses = () => {
    try {
      directory.settings.write({ ...settings, addresses: node.addresses() })
    } catch (error) {
      logger.warn({ cause: messageOf(error) }, "cannot store this peer's addresses, so its invites may be out of date")
    }
  }
  onStop(() => {
    saveAddresses = () => {}
    saveContacts = () => {}
  })

  const stopping = new AbortController()
  const session = new Session(node.ports, peerId, peer.services.mesh)
  const site = {
    name: wishes.name,
    peer,
    session,
    links: node.ports.links,
    disk: directory.disk,
    logger,
    stopping: stopping.signal,
  }
  setMaxListeners(0, stopping.signal)
  onStop(() => {
    if (http !== undefined) http.router.isStopping = true
    session.close()
    stopping.abort()
  })
  publishStatistics(site)
  if (http !== undefined) http.router.routes = routesOf(site)

  return {
    site,
    name: wishes.name,
    peerId,
    addresses: () => node.addresses().map(address => `${address}/p2p/${peerId}`),
    http: http?.url,
    invite: () => formatInvite({ secret, peer: peerId, addresses: node.addresses() }),
  }
}

/** No more than its capacity could keep busy, and by default just that many. */
function threadsFor({ threads, capacity: { cpu } = {} }: Wishes): number {
  return cpu === undefined ? (threads ?? 1) : Math.min(threads ?? Number.POSITIVE_INFINITY, Math.ceil(cpu))
}

async function startHttp(address: string, directory: DataDirectory, { httpHosts = [] }: Wishes, logger: Logger) {
  const hostNames = [HOST_PORT.parse(address).host.toLowerCase(), ...httpHosts]
  const stored = directory.token.read()
  const token = stored?.token ?? freshKey()
  if (stored === undefined) directory.token.write({ token })
  const router = new Router({ token, hostNames, logger })
  return { router, ...(await serveHttp(address, router.answer)) }
}

function chooseKeys(directory: DataDirectory, saved?: Keys, invite?: Invite): Keys {
  const invited = invite && Buffer.from(invite.secret).toString('hex')
  if (saved !== undefined && invited !== undefined && invited !== saved.secret) {
    throw new XFlowError('usage', `${directory.path} belongs to another overlay than this invite: give a new --data`)
  }
  return saved ?? { seed: freshKey(), secret: invited ?? freshKey() }
}

async function choosePorts(wishes: Wishes, saved?: Settings): Promise<Settings['bound']> {
  const listen: string[] = []
  for (const [i, address] of wishes.listen.entries()) {
    const before = saved?.listen[i] === address ? saved.bound.listen[i] : undefined
    listen.push(await choosePort(MULTIADDR, address, before))
  }
  const before = saved?.http === wishes.http ? saved?.bound.http : undefined
  return { listen, http: wishes.http && (await choosePort(HOST_PORT, wishes.http, before)) }
}
