import { currentContext } from '../../context/ambient.ts'
import type { Account } from '../account.ts'
import type { Authenticate } from '../login/authenticator.ts'
import { isStorableText } from '../principals.ts'
import { hasCost, hashPassword, type ScryptCost, verifyPassword } from './password-hash.ts'
import { confirmOnceStored, type Proof } from './standing-login.ts'
import type { StoredUser, UserStore } from './store.ts'
import type { Throttle } from './throttle.ts'

export const MAX_PASSWORD_LENGTH = 1024

/** Usernames that look the same are the same. `undefined` for what cannot be one. */
export function normalUsername(username: unknown): string | undefined {
  const normal = typeof username === 'string' ? username.normalize('NFKC').trim().toLowerCase() : undefined
  return isStorableText(normal) && normal.length <= 255 ? normal : undefined
}

export function accountOfUser({ id, username, attributes, roles, groups }: StoredUser): Account {
  return { user: { ...attributes, id, username }, roles, groups }
}

/** Checks `{ username, password }`. A wrong password and an unknown user get the same answer, after the same work. */
export function passwordLogin(store: UserStore, cost: ScryptCost, throttle: Throttle | undefined): Authenticate {
  /** The user as stored now, if the password is still theirs. A parallel login may have hashed it anew. */
  async function holderOf({ userId, hash }: Proof, password: string): Promise<StoredUser | undefined> {
    const user = await store.findUser({ id: userId })
    return user?.passwordHash === hash || (await verifyPassword(password, user?.passwordHash, cost)) ? user : undefined
  }

  return async ({ username: typed, password }, attempt) => {
    if (typeof typed !== 'string' || typeof password !== 'string') return null
    const username = normalUsername(typed)
    if (username === undefined || password.length > MAX_PASSWORD_LENGTH) return attempt.fail('invalid-credentials')
    const context = currentContext('The password authenticator')
    const { runtime } = context
    const address = attempt.address
    const retryAfter = await throttle?.charge(runtime, username, address)
    if (retryAfter) return attempt.fail('throttled', { retryAfter })
    const found = await store.findUser({ username })
    const hash = found?.passwordHash
    const right = await verifyPassword(password, hash, cost)
    if (!right || !found || !hash) return attempt.fail('invalid-credentials', { userId: found?.id })
    const upgraded = hasCost(hash, cost) ? undefined : await hashPassword(password, cost)
    // Hashing is slow, and the password or the account may have been withdrawn meanwhile.
    const proof: Proof = { userId: found.id, hash }
    const user = await holderOf(proof, password)
    if (user === undefined) return attempt.fail('invalid-credentials', { userId: found.id })
    if (user.disabled) return attempt.fail('disabled', { userId: user.id })
    if (upgraded !== undefined && (await store.updateUser(user.id, { passwordHash: upgraded }, hash)) === 'updated') {
      proof.hash = upgraded
    }
    await throttle?.forgive(runtime, username, address)
    confirmOnceStored(context, proof, async () => {
      const holder = await holderOf(proof, password)
      return holder !== undefined && !holder.disabled
    })
    return accountOfUser(user)
  }
}
