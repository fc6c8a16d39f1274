import { createHash } from 'node:crypto'
import { crc32 } from 'node:zlib'
import type { SessionImage } from '../memory/session-tree.ts'
import { ROOT, type StoredRecord } from '../store.ts'

const FORMAT = 1
const SIGNATURE = 'scopelens-session'

interface HeaderLine extends Omit<SessionImage, 'records'> {
  /** How many record lines follow, which reveals a file that was cut between two lines. */
  readonly records: number
}

interface RecordLine extends Omit<StoredRecord, 'entries' | 'timeout'> {
  /** JSON has no infinity. */
  readonly timeout: number | null
  readonly entries: readonly (readonly [name: string, version: number, data: string])[]
}

export type DecodedSession =
  | { readonly status: 'read'; readonly image: SessionImage; readonly lost: number }
  | { readonly status: 'newer'; readonly format: number }
  | { readonly status: 'damaged' }

/** A hash, so that no id can be a path, be too long, or clash with another where file names ignore case. */
export function fileNameOf(session: string): string {
  return `${createHash('sha256').update(JSON.stringify(session)).digest('hex').slice(0, 32)}.session`
}

export function encodeSession(image: SessionImage): string {
  const header: HeaderLine = { ...image, records: image.records.length }
  const records = image.records.map(
    (record): RecordLine => ({
      ...record,
      entries: Array.from(record.entries, ([name, { version, data }]) => [name, version, data]),
    }),
  )
  return `${SIGNATURE} ${FORMAT}\n${[header, ...records].map(seal).join('')}`
}

/** Reads every record that is whole and whose parent is. */
export function decodeSession(bytes: Uint8Array): DecodedSession {
  const [first = '', second = '', ...rest] = decodeText(bytes)
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter((line) => line !== '')
  const [signature, format] = first.split(' ')
  if (signature !== SIGNATURE) return { status: 'damaged' }
  if (Number(format) > FORMAT) return { status: 'newer', format: Number(format) }
  const header = unseal<HeaderLine>(second)
  if (typeof header?.id !== 'string') return { status: 'damaged' }

  const records = new Map<string, StoredRecord>()
  for (const text of rest) {
    const line = unseal<RecordLine>(text)
    if (!line?.entries || (line.key !== ROOT && !records.has(line.parent ?? ROOT))) continue
    const entries = new Map(line.entries.map(([name, version, data]) => [name, { version, data }]))
    records.set(line.key, { ...line, timeout: line.timeout ?? Number.POSITIVE_INFINITY, entries })
  }
  if (records.size === 0) return { status: 'damaged' }
  return { status: 'read', image: { ...header, records: [...records.values()] }, lost: header.records - records.size }
}

/** An editor may have saved the file again with a byte-order mark. The checksums show whether the text survived. */
function decodeText(bytes: Uint8Array): string {
  const mark = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0)
  return new TextDecoder(mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : 'utf-8').decode(bytes)
}

function checksum(json: string): string {
  return crc32(json).toString(16).padStart(8, '0')
}

function seal(value: HeaderLine | RecordLine): string {
  const json = JSON.stringify(value)
  return `${checksum(json)} ${json}\n`
}

function unseal<Line>(line: string): Line | undefined {
  const json = line.slice(9)
  return json.startsWith('{') && line.startsWith(checksum(json)) ? JSON.parse(json) : undefined
}
