import { expect, onTestFinished } from 'vitest'
import { machine } from '../support/processes.ts'
import { pathOf, testWith } from '../support/programs.ts'
import { publishingSite } from './sites.ts'

const QUIET = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'].map(what => `--disable-${what}`)
const HOSTILE = '<img src=x onerror=alert(1)>'
const PATIENT = { timeout: 60_000, interval: 50 }
const SQL =
  "SELECT window_start, page, count(*) AS n FROM TUMBLE(hits, INTERVAL '10 seconds') GROUP BY ALL EMIT REVISIONS"

async function openBrowser() {
  const { chromium } = await import('playwright-core')
  const browser = await chromium.launch({ executablePath: pathOf('chromium'), args: [...QUIET, '--no-first-run'] })
  onTestFinished(() => browser.close())
  const page = await browser.newPage({ colorScheme: 'light' })
  const [origins, faults] = [new Set<string>(), []]
  page.on('request', request => origins.add(new URL(request.url()).origin))
  page.on('pageerror', error => faults.push(error.message))
  page.on('console', message => /policy|trusted/i.test(message.text()) && faults.push(message.text()))
  return { page, origins, faults }
}

testWith('chromium')('the console is unlocked, queried and steered by keyboard, and says what is lacking', async () => {
  const { folder, xflow } = machine()
  const opening = openBrowser()
  const paris = await publishingSite(folder, 'paris')
  const linking = xflow('console', '--data', paris.data)
  const [lima, oslo] = await Promise.all(['lima', 'oslo'].map(name => publishingSite(folder, name, paris.invite)))
  const start = Math.floor(Date.now() / 10_000) * 10_000 - 40_000
  const hit = (sites: (typeof paris)[], ...seconds: number[]) =>
    Promise.all(
      sites.map(({ source }) =>
        source.write(seconds.map(s => ({ ts: start + 1000 * s, page: HOSTILE, [HOSTILE]: 1 }))),
      ),
    )
  await hit([paris, lima, oslo], 1, 12)

  const { page, origins, faults } = await opening
  const { keyboard } = page
  const shown = (selector: string) => expect.poll(() => page.locator(selector).allTextContents(), PATIENT)
  const tabTo = async (id: string, key = 'Tab') => {
    for (let i = 0; i < 40 && (await page.evaluate('document.activeElement.id')) !== id; i++) await keyboard.press(key)
    expect(await page.evaluate('document.activeElement.id')).toBe(id)
  }

  // With no token it asks for one, and shows nothing.
  const policy = (await page.goto(paris.http)).headers()['content-security-policy']
  expect(policy).toMatch(/^default-src 'none'; script-src 'self';/)
  await page.waitForSelector('#token:focus')
  await keyboard.type('wrong\n')
  await shown('#token-error').toEqual([expect.stringMatching(/not this peer/)])
  expect(await page.textContent('body')).not.toContain('lima')
  await page.goto((await linking.succeeded()).stdout.trim())
  await shown('.peer .name').toEqual(['lima', 'oslo', 'paris'])
  expect(page.url()).not.toContain(paris.token)
  expect(await page.inputValue('#sql')).toContain('TUMBLE(hits')

  // A mistake is marked where it is, and the cursor is put there.
  await tabTo('wait')
  await keyboard.press('ArrowUp')
  await tabTo('sql', 'Shift+Tab')
  await keyboard.press('ControlOrMeta+A')
  await keyboard.insertText(SQL.replace(' page', '\n/* 🙂 */ xpage'))
  await keyboard.press('Control+Enter')
  await shown('#sql-copy mark').toEqual(['xpage'])
  await shown('#sql-error').toEqual([expect.stringMatching(/^Line 2, column 9: Unknown column/)])
  await keyboard.press('Delete')
  await keyboard.press('Control+Enter')
  await shown('#table td:not(:first-child)').toEqual([HOSTILE, '3'])

  // A late row's revision takes the place of the result.
  await hit([lima], 2)
  await hit([paris, lima, oslo], 15)
  await shown('#table td:not(:first-child)').toEqual([HOSTILE, '4'])
  await shown('#tally .amiss').toContain('1 late')

  // The operator glides on the map, and the reason is given.
  await shown('#move-operator option').toEqual(['1 revise'])
  const target = (await page.textContent('.operator title')).endsWith('lima') ? 'paris' : 'lima'
  await tabTo('move-peer', 'Shift+Tab')
  await keyboard.type(target)
  await keyboard.press('Tab')
  await keyboard.press('Enter')
  await shown('.operator.moved title').toEqual([expect.stringMatching(`at ${target}$`)])
  await shown('#decisions').toEqual([expect.stringContaining(`moved to ${target} by hand`)])
  await shown('.flow title').toContainEqual(expect.stringMatching(`^rows from oslo to ${target}`))

  await oslo.stop()
  await hit([paris, lima], 25)
  await shown('#table tr.partial td:not(:nth-child(2))').toEqual(['without oslo', HOSTILE, '6'])
  await shown('#table tr:not(.partial) td.number').toEqual(['4'])

  await shown('.columns li').toContain(`${HOSTILE} bigint`)
  expect(await page.locator('main img').count()).toBe(0)
  await paris.stop()
  await shown('#away').toEqual([expect.stringMatching(/^No news from paris/)])
  await shown('#run-state').toEqual(['failed'])
  expect([[...origins], faults]).toEqual([[paris.http], []])
})
