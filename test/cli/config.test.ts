import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { readConfig } from '../../cli/config.ts'
import { scratchFolder } from '../support/bindings.ts'

function read(text: string | Buffer, folder = scratchFolder()) {
  writeFileSync(join(folder, 'xflow.yaml'), text)
  return readConfig(join(folder, 'xflow.yaml'))
}

test('settings read as their flags do, with paths beside the file', () => {
  const folder = scratchFolder()
  const text = `name: 007
data: state
listen: /ip4/127.0.0.1/tcp/0
fan-out: 4
objective: latency
labels: { region: no, price: 0.09 }
functions:
  - a.mjs # and no more
`
  const expected = {
    name: '007',
    data: join(folder, 'state'),
    listen: ['/ip4/127.0.0.1/tcp/0'],
    'fan-out': '4',
    objective: 'latency',
    label: ['region=no', 'price=0.09'],
    functions: [join(folder, 'a.mjs')],
  }
  expect(read(text, folder)).toEqual(expected)
  expect(read(Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le'), folder)).toEqual(expected)
  expect(read('# nothing yet\n')).toEqual({})
})

test.each([
  ['function: a.mjs', /no setting function: did you mean functions/],
  ['name: [a, b]', /name takes one NAME/],
  ['functions:', /functions takes one FILE, or a list/],
  ['labels: [eu]', /labels takes names with values/],
  ['name: a\nname: b', /unique at line 2/],
  ['- name', /must hold settings/],
])('%j is refused', (text, message) => {
  expect(() => read(text)).toThrow(message)
})
