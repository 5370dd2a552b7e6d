import * as v from 'valibot'
import { Bulletin, Edition } from '../../overlay/bulletin.ts'
import type { Mesh } from '../../overlay/mesh/mesh.ts'
import type { PeerPorts } from './ports.ts'
import { Stored } from './stored.ts'

const Editions = v.object({ editions: v.array(Edition) })

/** Each peer keeps the overlay's bulletin, so that it survives a restart of them all. */
export function storedBulletin(mesh: Mesh, ports: PeerPorts): Bulletin {
  const file = new Stored(ports, 'bulletin.bin', Editions)
  const bulletin = new Bulletin(mesh, ports.notices, file.read()?.editions ?? [])
  bulletin.watch(() => file.write({ editions: bulletin.editions }))
  return bulletin
}
