import { readdir, readFile } from 'node:fs/promises'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { extname, join, sep } from 'node:path'
import { socketUrl } from '../protocol.ts'

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
  '.woff2': 'font/woff2',
}

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; font-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

export function sendText(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, { 'Content-Type': 'text/plain; charset=utf-8', 'X-Content-Type-Options': 'nosniff' })
  response.end(`${text}\n`)
}

/** Serves the built panel. A request's path is only ever compared with the names in the folder, never opened. */
export async function servePlainPage(
  folder: string,
  address: string,
  { method, url = '/' }: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  if (method !== 'GET' && method !== 'HEAD') {
    return sendText(response.setHeader('Allow', 'GET, HEAD'), 405, 'Only GET and HEAD are answered here.')
  }
  const [path] = url.split('?', 1)
  const wanted = path === '/' ? '/index.html' : path
  const files = await readdir(folder, { recursive: true }).catch((): string[] => [])
  const file = files.find((name) => `/${name.replaceAll(sep, '/')}` === wanted)
  const type = file && TYPES[extname(file)]
  if (!file || !type) {
    const missing = 'The panel is not here. Leave scopelens out of your bundle, or use the extension.'
    return sendText(response, 404, files.length === 0 ? missing : 'Not found.')
  }
  const body = await readFile(join(folder, file))
  // A policy cannot name an IPv6 address, and 'self' covers its socket.
  const socket = address.includes('[') ? "'self'" : socketUrl(address)
  response.writeHead(200, {
    'Content-Type': type,
    'Content-Length': body.length,
    'Content-Security-Policy': `${POLICY}; connect-src ${socket}`,
    'Cache-Control': 'no-store',
    'Cross-Origin-Opener-Policy': 'same-origin',
    'Cross-Origin-Resource-Policy': 'same-origin',
    'Referrer-Policy': 'no-referrer',
    'X-Content-Type-Options': 'nosniff',
    'X-Frame-Options': 'DENY',
  })
  response.end(body)
}
