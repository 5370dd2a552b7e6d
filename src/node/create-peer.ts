import { setMaxListeners } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { messageOf } from '../../overlay/errors.ts'
import { type PeerNode, startPeerNode } from '../../overlay/libp2p/peer-node.ts'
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

export interface RunningPeer {
  readonly name: string
  readonly peerId: string
  readonly addresses: readonly string[]
  /** Its HTTP server's URL, if it has one. */
  readonly http?: string
  /** A token that admits clients and other peers. Keep it as you would a password. */
  readonly invite: string
  stop(): Promise<void>
}

type Undo = () => unknown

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
    const { invite, site, ...facts } = await start(options, undo => undos.push(undo))
    // Not enumerable, so that logging the peer does not log the secret.
    return { running: Object.defineProperty({ ...facts, stop, invite }, 'invite', { enumerable: false }), site }
  } catch (error) {
    await stop()
    throw error
  }
}

async function start(
  options: PeerOptions,
  onStop: (undo: Undo) => void,
): Promise<Omit<RunningPeer, 'stop'> & { site: Site }> {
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
  const node = await startPeerNode({
    secret,
    seed: Buffer.from(keys.seed, 'hex'),
    listen: bound.listen,
    contacts,
    logger,
    contactsChanged(changed) {
      contacts = changed
      saveContacts()
    },
  })
  onStop(() => node.stop())
  const processor = new ProcessMeter()
  onStop(() => processor.close())
  const peer = new Peer(
    { ...node.ports, disk: directory.disk, processor },
    { ...wishes, functions, objective: readObjective(OBJECTIVE_DEFAULT) },
  )
  onStop(() => peer.stop())

  const contact = await node.rejoin()
  if (contact === undefined && invite !== undefined && savedKeys === undefined) throw unreachableInvite(invite)
  await peer.join(contact)
  onStop(() => peer.windDown())
  // Otherwise each restart with the same flags would undo a later `xflow objective`.
  if (wishes.objective !== undefined && wishes.objective !== saved?.objective) peer.objective.set(wishes.objective)

  const peerId = node.ports.links.self
  const addresses = addressesOf(node)
  if (savedKeys === undefined) directory.keys.write(keys)
  const settings: Settings = { ...wishes, peerId, bound, addresses }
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
  onStop(() => {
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
    session.close()
    stopping.abort()
  })
  publishStatistics(site)
  if (http !== undefined) http.router.routes = routesOf(site)

  return {
    site,
    name: wishes.name,
    peerId,
    addresses: addresses.map(address => `${address}/p2p/${peerId}`),
    http: http?.url,
    invite: formatInvite({ secret, peer: peerId, addresses }),
  }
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

function addressesOf(node: PeerNode): string[] {
  return node.libp2p.getMultiaddrs().map(address => String(address).replace(/\/p2p\/[^/]+$/, ''))
}
