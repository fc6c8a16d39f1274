import { readFileSync } from 'node:fs'
import { expect, it } from 'vitest'
import { fileSource, readHistory } from './file-source.ts'

const text = readFileSync(new URL('../../../agent/inspector/protocol/fixtures/history-1.json', import.meta.url), 'utf8')
const read = (bytes: string | Uint8Array) => readHistory(new File([bytes], 'bug.json'))

it.each([
  ['UTF-8 with a byte-order mark', Buffer.from(`\uFEFF${text}`)],
  ['UTF-16LE', Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ['UTF-16BE with no mark', Buffer.from(text, 'utf16le').swap16()],
])('reads a history saved as %s', async (_name, bytes) => {
  expect(await read(bytes)).toEqual({ history: JSON.parse(text), skipped: 0 })
})

it.each([
  ['', 'is not a Scopelens history'],
  [text.slice(0, 300), 'is damaged or cut short'],
  [JSON.stringify({ ...JSON.parse(text), protocol: 99 }), 'was exported by another version'],
  [Buffer.from('{"caf\xe9": 1}', 'latin1'), 'is not UTF-8 text'],
])('names the file and what is wrong with it (%#)', async (bytes, message) => {
  await expect(read(bytes)).rejects.toThrow(`bug.json ${message}`)
})

it('counts the entries of a kind that it does not know', async () => {
  const file = JSON.parse(text)
  file.entries[0].kind = 'from a later release'
  expect((await read(JSON.stringify(file))).skipped).toBe(1)
})

it('pages through the history of a file as an agent would', async () => {
  const { history: file } = await read(text)
  const source = fileSource(file)
  const newest = await source.query('history', { limit: 2 })
  const rest = await source.query('history', { before: newest.entries[0].seq })
  expect([newest.more, rest.more]).toEqual([true, false])
  expect([...rest.entries, ...newest.entries]).toEqual(file.entries)
})
