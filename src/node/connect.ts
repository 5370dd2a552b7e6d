import { isRelayed } from '../../overlay/libp2p/addresses.ts'
import { startClientNode } from '../../overlay/libp2p/client-node.ts'
import { systemClock } from '../../overlay/libp2p/system-clock.ts'
import { SILENT } from '../../overlay/ports.ts'
import { Client } from '../client/client.ts'
import { Session } from '../client/session.ts'
import { XFlowError } from '../data/errors.ts'
import { DataDirectory } from './data-directory.ts'
import { parseInvite, unreachableInvite } from './invite.ts'
import { findLocalPeer } from './local-peers.ts'

const DIAL_TIMEOUT_MS = 6000
/** A relay has to be dialled first. */
const RELAYED_DIAL_TIMEOUT_MS = 10_000

export interface Connection {
  readonly session: Session
  close(): Promise<void>
}

export async function openSession(token: string = localInvite()): Promise<Connection> {
  const invite = parseInvite(token)
  const node = await startClientNode(invite.secret, invite)
  const timeoutMs = invite.addresses.some(isRelayed) ? RELAYED_DIAL_TIMEOUT_MS : DIAL_TIMEOUT_MS
  try {
    await node.links.dial(invite.peer, AbortSignal.timeout(timeoutMs))
  } catch {
    await node.stop()
    throw unreachableInvite(invite)
  }
  const session = new Session(
    { clock: systemClock, random: Math.random, links: node.links, logger: SILENT },
    invite.peer,
  )
  return {
    session,
    close() {
      session.close()
      return node.stop()
    },
  }
}

/** Attaches to the peer that issued the invite. With none it uses `XFLOW_JOIN`, or else the peer on this machine. */
export async function connect(invite?: string): Promise<Client> {
  const { session, close } = await openSession(invite)
  return new Client(session, { warn: message => process.emitWarning(message, 'XFlowWarning'), release: close })
}

function localInvite(): string {
  if (process.env.XFLOW_JOIN) return process.env.XFLOW_JOIN
  const path = findLocalPeer()
  if (path !== undefined) return new DataDirectory(path).localInvite()
  throw new XFlowError('network', "no peer runs on this machine: start one with 'xflow peer', or give --join INVITE")
}
