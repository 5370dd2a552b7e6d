import { expect, test } from 'vitest'
import { XFlowError } from '../../src/data/errors.ts'
import { dice, messagesOf, rowsOf, T0, typesOf } from '../ingest/support.ts'
import { mutated } from '../sources/support.ts'
import { parse, readInput } from './support.ts'

const DATE = '<pubDate>Thu, 01 Jan 2026 01:00:00 +0100</pubDate>'
const rss = (items: string, prolog = '') =>
  `${prolog}<rss version="2.0"><channel><title>No item</title>\n${items}</channel></rss>`

const RSS = rss(
  `<!-- <item><title>Withdrawn</title></item> -->
  <item><media:title>Photo</media:title><title>Vec&lt;T&gt; &amp; caf&eacute; &#x1F600; R&D</title>${DATE}
    <guid isPermaLink="false">007</guid><link>http://a.test/?x=1&copy=2</link><author>a@a.test</author>
    <description><![CDATA[<p>One</item></p><p>t<b>w</b>o &amp; <script>x()</script>three</p>]]></description></item>
  <item>${DATE}<guid>http://a.test/2</guid><dc:creator>A</dc:creator><dc:creator>B</dc:creator></item>`,
  '<?xml version="1.0"?>\n<!-- made by hand -->\n<?xml-stylesheet href="a.xsl"?>\n<!DOCTYPE rss [<!ENTITY a "b">]>',
)
const ATOM = `<a:feed xmlns:a="http://www.w3.org/2005/Atom"><a:author><a:name>Desk</a:name><a:uri>u</a:uri></a:author>
  <a:entry><a:id>urn:1</a:id><a:updated>2026-02-01T00:00:00Z</a:updated><a:published>2026-01-01T00:00:00Z</a:published>
    <a:source><a:title>Elsewhere</a:title></a:source><a:title type="html">&lt;i>It&lt;/i> &amp;amp; I</a:title>
    <a:link rel="self" href="http://a.test/self"/><a:link href="http://a.test/?a&amp;b"/>
    <a:content type="xhtml"><div><p>1 &lt; 2</p><p>3</p></div></a:content></a:entry></a:feed>`

test('RSS 2.0, RSS 1.0 and Atom give the same columns', () => {
  expect(rowsOf(parse(RSS))).toEqual([
    {
      id: '007',
      time: T0,
      title: 'Vec<T> & café 😀 R&D',
      link: 'http://a.test/?x=1&copy=2',
      author: 'a@a.test',
      summary: 'One two & three',
    },
    { id: 'http://a.test/2', time: T0, link: 'http://a.test/2', author: 'A; B' },
  ])
  expect(rowsOf(parse(ATOM))).toEqual([
    { id: 'urn:1', time: T0, title: 'It & I', link: 'http://a.test/?a&b', author: 'Desk', summary: '1 < 2 3' },
  ])
  const rdf = parse(
    `<rdf:RDF><items><rdf:Seq/></items><item rdf:about="x"><dc:date>2026-01-01</dc:date></item></rdf:RDF>`,
  )
  expect(rowsOf(rdf)).toEqual([{ id: 'x', time: T0 }])
  expect(Object.keys(typesOf(rdf))).toEqual(['id', 'time', 'title', 'link', 'author', 'summary'])
})

test.each([
  ['windows-1251', 'cce8f0', 'Мир'],
  ['ISO-8859-2', 'a3f364bc', 'Łódź'],
  ['Shift_JIS', '93fa967b', '日本'],
  ['ISO-8859-1', '80e9', '€é'],
  ['UTF-8', 'e9', 'é'],
  ['windows-1251', 'c3a9', 'é'],
])('declared as %s, the bytes %s are %s', (charset, hex, title) => {
  const item = `<item>${DATE}<title>${Buffer.from(hex, 'hex').toString('latin1')}</title></item>`
  const bytes = Buffer.from(rss(item, `<?xml version="1.0" encoding="${charset}"?>`), 'latin1')
  expect(rowsOf(parse(bytes))).toEqual([{ time: T0, title }])
})

test('UTF-16 is read, and an unknown encoding is named', () => {
  expect(rowsOf(parse(Buffer.from(`\ufeff${RSS}`, 'utf16le')))).toEqual(rowsOf(parse(RSS)))
  const odd = Buffer.from(rss('<item><title>\xe9</title></item>', '<?xml version="1.0" encoding="x-odd"?>'), 'latin1')
  expect(messagesOf(parse(odd))).toEqual([expect.stringContaining("'x-odd', is unknown")])
})

test('an item that is unclosed, huge, too deep or undated costs no other', () => {
  const items = [
    '<title>Open',
    `${'x'.repeat(1 << 20)}</item>`,
    `${'<b>'.repeat(2000)}</item>`,
    '</item>',
    `${DATE}</item>`,
  ]
  const frames = parse(rss(items.map(item => `<item>${item}\n`).join('')))
  expect(rowsOf(frames)).toEqual([{ time: T0 }])
  expect(messagesOf(frames)).toEqual([
    'rejected line 2: its <item> is never closed',
    'rejected line 3: it is larger than 1 MiB',
    'rejected line 4: its tags are nested more than 1000 deep',
    'rejected line 5: it has no time in time',
  ])
})

test('a long feed on one line fills several frames', () => {
  const items = Array.from({ length: 4200 }, (_, id) => `<item>${DATE}<guid>${id}</guid></item>`)
  const rows = rowsOf(parse(rss(items.join('')), undefined, () => 100_000))
  expect(rows.map(({ id }) => Number(id))).toEqual([...items.keys()])
})

test('a damaged feed gives the same rows or a clear error, wherever its chunks are cut', () => {
  const roll = dice(1)
  const outcome = (bytes: Buffer, size?: () => number) => {
    try {
      const frames = parse(bytes, 'feed', size)
      return [rowsOf(frames), messagesOf(frames)]
    } catch (error) {
      expect(error).toBeInstanceOf(XFlowError)
      return error.message
    }
  }
  for (let round = 0; round < 400; round++) {
    const bytes = mutated([RSS, ATOM][round % 2], roll)
    expect(
      outcome(bytes, () => 1 + roll(60)),
      `${bytes}`,
    ).toEqual(outcome(bytes))
  }
})

test.skipIf(!process.env.XFLOW_DATA).each([
  ['bbc_urdu_rss2.xml', 26],
  ['cerclepsy_rss2_undeclared_latin1.xml', 10],
  ['golem_rss2_iso-8859-1.xml', 40],
  ['heise_developer_atom.xml', 15],
  ['science_rss1.xml', 69],
  ['usgs_atom.xml', 1],
])('the real feed %s has %i items', async (name, count) => {
  const frames = await readInput({ path: `${process.env.XFLOW_DATA}/feeds/${name}`, strict: true })
  expect(rowsOf(frames)).toHaveLength(count)
  expect(JSON.stringify(rowsOf(frames))).not.toMatch(/[\ufffdÃ]|&\w+;|CDATA/)
})
