import { readFileSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { parseAgentMessage, parseHistoryFile, parsePanelMessage, proofText, socketUrl } from '../protocol.ts'

const FILE = readFileSync(new URL('fixtures/history-1.json', import.meta.url), 'utf8')

it('fixes the text of a proof and the address of the socket', () => {
  expect(proofText('panel', 'http://127.0.0.1:9339/', 'c', 'n')).toBe('["scopelens","panel","127.0.0.1:9339","c","n"]')
  expect(socketUrl('https://shop.example/x?y#z')).toBe('wss://shop.example/socket')
})

it.each([
  '',
  'null',
  '[]',
  '{"type":"toString"}',
  '{"type":"query","id":-1,"name":"config","args":{}}',
  '{"type":"query","id":1,"name":"config","args":[]}',
])('refuses the message %j', (data) => {
  expect(parsePanelMessage(data)).toBeUndefined()
  expect(parseAgentMessage(data)).toBeUndefined()
})

it('passes fields and skips kinds of entry that a later release added, but not a damaged entry', () => {
  const login = { kind: 'login', seq: 2, time: 0, event: 'logged in', added: true }
  const changes = (...entries: object[]) =>
    parseAgentMessage(JSON.stringify({ type: 'changes', batch: 1, now: 0, sessions: [], topics: [], entries }))
  expect(changes({ kind: 'added', seq: 1 }, login)).toMatchObject({ entries: [login] })
  expect(changes({ ...login, seq: 'two' })).toBeUndefined()
})

describe('a history file', () => {
  it.each([FILE, `\uFEFF${JSON.stringify(JSON.parse(FILE), null, 2).replaceAll('\n', '\r\n')}`])(
    'of the first release opens',
    (text) => {
      expect(parseHistoryFile(text)).toMatchObject({ requests: [{ changes: [{ name: 'cart' }] }] })
    },
  )

  it.each([
    ['not-a-history', '{"name":"shop"}'],
    ['damaged', FILE.slice(0, 500)],
    ['damaged', FILE.replace('"requests":[', '"requests":[null,')],
    ['other-version', FILE.replace('"protocol":1', '"protocol":2')],
  ])('is refused as %s', (reason, text) => {
    expect(parseHistoryFile(text)).toBe(reason)
  })
})
