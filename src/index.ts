// The library. Whatever is exported here has to keep working in every later release.
export type { Client, QueryOptions, Results } from './client/client.ts'
export type { PublishOptions, Source } from './client/publisher.ts'
export type { Row } from './client/rows.ts'
export { XFlowError } from './data/errors.ts'
export type { Report } from './data/frame.ts'
export { connect } from './node/connect.ts'
export { createPeer, type RunningPeer } from './node/create-peer.ts'
export type { PeerOptions } from './node/peer-options.ts'
