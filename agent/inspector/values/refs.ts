import { valueGone } from './nodes.ts'

/** Where an instance is: in a store, in the application scope, or in what was recorded of a request. */
export type Ref =
  | readonly [place: 'stored', session: string, key: string, name: string]
  | readonly [place: 'application', name: string]
  | readonly [place: 'request', request: string, part: string, index: string]

const LENGTHS = new Map([
  ['stored', 4],
  ['application', 2],
  ['request', 4],
])

export function formatRef(...ref: Ref): string {
  return ref.map((part) => part.replace(/[%/]/g, encodeURIComponent)).join('/')
}

export function parseRef(text: string): Ref {
  const parts = text.split('/').map((part) => part.replace(/%2[5F]/g, decodeURIComponent))
  if (LENGTHS.get(parts[0] ?? '') !== parts.length) throw valueGone()
  return parts as unknown as Ref
}
