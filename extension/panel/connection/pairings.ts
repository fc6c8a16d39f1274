import type { Vault } from '../shell.ts'

/** Projects take turns on one port, and each has its own token. */
const tokensPerAddress = 4

/** The tokens that have worked. A token is only ever given out for the address it was paired with. */
export class Pairings {
  readonly #vault: Vault

  constructor(vault: Vault) {
    this.#vault = vault
  }

  /** The latest to have worked comes first. */
  async tokensFor(address: string): Promise<string[]> {
    const stored = await this.#vault.get(`tokens ${address}`)
    return Array.isArray(stored) ? stored.filter((token) => typeof token === 'string') : []
  }

  async pair(address: string, token: string): Promise<void> {
    const others = (await this.tokensFor(address)).filter((other) => other !== token)
    await this.#vault.set(`tokens ${address}`, [token, ...others].slice(0, tokensPerAddress))
  }

  async forget(address: string): Promise<void> {
    await this.#vault.remove(`tokens ${address}`)
  }
}
