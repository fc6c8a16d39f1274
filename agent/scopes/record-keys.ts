import { ROOT } from '../stores/store.ts'

export type StoredScope = 'session' | 'window' | 'view' | 'named' | 'conversation'

export const conversationKey = (id: string): string => `c:${id}`
export const windowKey = (id: string): string => `w:${id}`
export const viewKey = (windowId: string): string => `v:${windowId}`
export const namedKey = (windowId: string, name: string): string => `n:${windowId}:${name}`

export interface RecordAddress {
  readonly scope: StoredScope
  readonly conversationId?: string
  readonly windowId?: string
  /** Of a named conversation. */
  readonly name?: string
}

/** What a record's key says about it. `undefined` for a kind of record that a later release added. */
export function addressOf(key: string): RecordAddress | undefined {
  if (key === ROOT) return { scope: 'session' }
  const rest = key.slice(2)
  switch (key.slice(0, 2)) {
    case 'c:':
      return { scope: 'conversation', conversationId: rest }
    case 'w:':
      return { scope: 'window', windowId: rest }
    case 'v:':
      return { scope: 'view', windowId: rest }
    case 'n:': {
      const colon = rest.indexOf(':')
      return { scope: 'named', windowId: rest.slice(0, colon), name: rest.slice(colon + 1) }
    }
    default:
      return undefined
  }
}

/** What a record's `meta` holds, as JSON; `''` stands for no fields. Unknown fields are kept. */
export interface RecordMeta {
  readonly label?: string | undefined
  /** A child conversation that sees none of its ancestors' beans. */
  readonly isolated?: boolean
  /** The window that began a conversation. */
  readonly window?: string | undefined
  readonly lifetime?: 'manual' | 'access'
  /** The page that a view or an access conversation was last seen on. */
  readonly page?: string | undefined
  readonly [field: string]: unknown
}

export function parseMeta(meta: string): RecordMeta {
  return meta === '' ? {} : JSON.parse(meta)
}
