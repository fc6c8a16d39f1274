import { hash, randomFillSync } from 'node:crypto'

const pool = Buffer.alloc(4096)
let used = pool.length

/** Unguessable URL-safe text: 22 characters for the default 128 bits. */
export function randomId(bytes = 16): string {
  if (used + bytes > pool.length) {
    randomFillSync(pool)
    used = 0
  }
  used += bytes
  return pool.toString('base64url', used - bytes, used)
}

const processTag = randomId(6)
let serial = 0

/** Unique across processes, but guessable: for requests and commits, never for what grants access. */
export function serialId(): string {
  serial += 1
  return `${processTag}-${serial.toString(36)}`
}

export function digest(text: string): string {
  return hash('sha256', text, 'base64url')
}

/** The id under which a store keeps the session that `key` stands for. */
export function sessionIdFor(key: string): string {
  return digest(key).slice(0, 22)
}

const CLIENT_ID = /^[\w-]{1,64}$/

export function isClientId(value: unknown): value is string {
  return typeof value === 'string' && CLIENT_ID.test(value)
}
