// Serves the console's page. It is the same for everyone, and asks the API for all that it shows.

import { readFile } from 'node:fs/promises'
import type { ServerResponse } from 'node:http'
import { HttpError, type Route } from '../http/route.ts'

/** The package's, whether this module runs from its source or from dist. */
const ROOT = new URL(import.meta.url.endsWith('.ts') ? '../../' : '../../../', import.meta.url)

const KINDS = new Map([
  ['js', { folder: 'dist/console', type: 'text/javascript' }],
  ['html', { folder: 'console/static', type: 'text/html' }],
  ['css', { folder: 'console/static', type: 'text/css' }],
  ['svg', { folder: 'console/static', type: 'image/svg+xml' }],
])

/** Nothing inline and nothing from elsewhere. With no trusted types, no string can be parsed as markup. */
const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'connect'].map(kind => `${kind}-src 'self'`),
  ...['base-uri', 'form-action', 'frame-ancestors', 'trusted-types'].map(directive => `${directive} 'none'`),
  "require-trusted-types-for 'script'",
].join('; ')

export const CONSOLE_ROUTES: readonly Route[] = [
  { method: 'GET', path: '/', isOpen: true, handle: ({ response }) => send(response, 'index.html') },
  {
    method: 'GET',
    path: '/console/:file',
    isOpen: true,
    handle: ({ response, params }) => send(response, params.file),
  },
]

async function send(response: ServerResponse, file: string): Promise<void> {
  const kind = KINDS.get(/^[a-z-]+\.([a-z]+)$/.exec(file)?.[1] ?? '')
  const content = kind && (await readFile(new URL(`${kind.folder}/${file}`, ROOT)).catch(() => undefined))
  if (kind === undefined || content === undefined) throw new HttpError(404, 'the console has no such file')
  response.writeHead(200, { 'content-type': `${kind.type}; charset=utf-8`, 'content-security-policy': POLICY })
  response.end(content)
}
