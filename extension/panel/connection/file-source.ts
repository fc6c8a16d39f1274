import {
  type HistoryFile,
  parseHistoryFile,
  type QueryArgs,
  type QueryName,
  type QueryResult,
  type SessionRow,
  type SessionTree,
} from '../protocol.ts'
import type { Source } from './source.ts'

const maxBytes = 256 * 1024 ** 2

const faults = {
  'not-a-history': 'is not a Scopelens history. Choose a file made by "Export history".',
  'other-version': 'was exported by another version of Scopelens. Open it in the panel of that version.',
  damaged: 'is damaged or cut short. Export it again.',
}

/** Reads an exported file, or throws an error that names the cause and the remedy. It skips unknown kinds of entry. */
export async function readHistory(file: File): Promise<{ history: HistoryFile; skipped: number }> {
  if (file.size > maxBytes) throw new Error(`${file.name} is over 256 MiB. Export one session only.`)
  const bytes = new Uint8Array(await file.arrayBuffer())
  const [first, second] = bytes
  // Windows tools save text as UTF-16. JSON starts with an ASCII character, so one of its two bytes is zero.
  const encoding = first === 0xff || second === 0 ? 'utf-16le' : first === 0xfe || first === 0 ? 'utf-16be' : 'utf-8'
  let text: string
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    throw new Error(`${file.name} is not UTF-8 text. Choose the file as "Export history" saved it.`)
  }
  const history = parseHistoryFile(text)
  if (typeof history === 'string') throw new Error(`${file.name} ${faults[history]}`)
  return { history, skipped: JSON.parse(text).entries.length - history.entries.length }
}

function rowOf({ id, identity, records }: SessionTree): SessionRow {
  const count = (scope: string): number => records.filter((record) => record.scope === scope && !record.ended).length
  const { lastAccess = 0, timeout = 0 } = records[0] ?? {}
  return {
    id,
    user: identity?.userId,
    lastAccess,
    timeout,
    windows: count('window'),
    conversations: count('conversation'),
  }
}

function mentions(value: object, search = ''): boolean {
  return search === '' || JSON.stringify(Object.values(value)).toLowerCase().includes(search.toLowerCase())
}

function missing(what: string): never {
  throw new Error(`The file does not hold ${what}. That needs a live agent.`)
}

/** Answers the panel's queries from an exported file. */
export function fileSource(file: HistoryFile): Source {
  const answers: { [Name in QueryName]: (args: QueryArgs<Name>) => QueryResult<Name> } = {
    sessions: ({ search, space = 'session' }) => ({
      sessions: file.sessions
        .filter((tree) => tree.space === space)
        .map(rowOf)
        .filter(({ id, user }) => mentions({ id, user }, search)),
    }),
    session: ({ session }) => file.sessions.find(({ id }) => id === session) ?? missing('this session'),
    value: () => missing('the rest of this value'),
    history: ({ kinds, session, search, before = Number.POSITIVE_INFINITY, limit = 200 }) => {
      const found = file.entries.filter(
        (entry) =>
          entry.seq < before &&
          (!kinds || kinds.includes(entry.kind)) &&
          (!session || entry.session === session) &&
          mentions(entry, search),
      )
      return { entries: found.slice(-limit), more: found.length > limit }
    },
    request: ({ request }) =>
      file.requests.find(({ summary }) => summary.request === request) ?? missing('this request'),
    scopes: () => file.scopes,
    config: () => file.config,
    check: () => missing("the app's resolvers"),
    checkpoints: () => ({ checkpoints: [] }),
    tables: ({ title, offset = 0 }) => ({
      tables: file.tables
        .filter((table) => !title || table.title === title)
        .map((table) => ({ ...table, rows: table.rows.slice(offset) })),
    }),
    export: () => file,
  }
  return {
    query: async (name, args) => answers[name](args),
    command: async () => missing('an app to act on'),
    watch: () => {},
  }
}
