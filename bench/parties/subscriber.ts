// subscriber.js INVITE ROWS: a program that reads the stream `s` through the library.
import { setTimeout as sleep } from 'node:timers/promises'
import { connect } from '../../src/index.ts'
import { type EventRow, rowUser } from './tally.ts'

const [invite, rows] = process.argv.slice(2)
const use = rowUser(Number(rows))
const client = await connect(invite)
console.log('listening')
while (!(await client.streams()).some(({ columns }) => columns.length > 0)) await sleep(200)
for await (const row of client.query('SELECT * FROM s', { from: 'start' })) use(row as unknown as EventRow)
