import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto'
import { ScopelensError } from '../../context/errors.ts'

/** scrypt's parameters: `N` is 2 to the power of `ln`. A hash takes `128 * N * r` bytes. */
export interface ScryptCost {
  readonly ln: number
  readonly r: number
  readonly p: number
}

export const DEFAULT_COST: ScryptCost = { ln: 15, r: 8, p: 3 }

const FORM = /^\$scrypt\$ln=(\d+),r=(\d+),p=(\d+)\$([A-Za-z\d+/]{11,})\$([A-Za-z\d+/]{22,})$/
const MAX_MEMORY = 2 ** 30

export function isAffordable({ ln, r, p }: ScryptCost): boolean {
  const whole = [ln, r, p].every((value) => Number.isInteger(value) && value >= 1)
  return whole && p <= 64 && ln < 16 * r && 128 * 2 ** ln * r <= MAX_MEMORY
}

function derive(password: string, salt: Buffer, length: number, { ln, r, p }: ScryptCost): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    // The same password is typed as different code points on different systems.
    scrypt(password.normalize('NFKC'), salt, length, { N: 2 ** ln, r, p, maxmem: 2 * MAX_MEMORY }, (error, key) =>
      error === null ? resolve(key) : reject(error),
    )
  })
}

const prefixOf = ({ ln, r, p }: ScryptCost): string => `$scrypt$ln=${ln},r=${r},p=${p}$`
const text = (bytes: Buffer): string => bytes.toString('base64').replace(/=+$/, '')

export async function hashPassword(password: string, cost: ScryptCost): Promise<string> {
  const salt = randomBytes(16)
  return `${prefixOf(cost)}${text(salt)}$${text(await derive(password, salt, 32, cost))}`
}

export function hasCost(hash: string, cost: ScryptCost): boolean {
  return hash.startsWith(prefixOf(cost))
}

/** Without a hash it does the work of one, so the time taken does not tell whether the user exists. */
export async function verifyPassword(
  password: string,
  hash: string | null | undefined,
  cost: ScryptCost,
): Promise<boolean> {
  if (hash === null || hash === undefined) {
    await hashPassword(password, cost)
    return false
  }
  const [, ln, r, p, salt = '', key = ''] = FORM.exec(hash) ?? []
  const stored = { ln: Number(ln), r: Number(r), p: Number(p) }
  if (!isAffordable(stored)) {
    throw new ScopelensError('INVALID_USER', 'A stored password hash is not one of ours. Set that password again.')
  }
  const expected = Buffer.from(key, 'base64')
  return timingSafeEqual(await derive(password, Buffer.from(salt, 'base64'), expected.length, stored), expected)
}
