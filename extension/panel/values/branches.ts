import { signal } from '@preact/signals'
import { Disconnected, messageOf, type Source } from '../connection/source.ts'
import type { ValueNode } from '../protocol.ts'

export interface Branch {
  readonly children: readonly ValueNode[]
  readonly error?: string | undefined
}

export const branchPage = 100

/** The children of value nodes that the agent sends only when asked. */
export class Branches {
  readonly #source: Source
  readonly #loaded = signal<ReadonlyMap<string, Branch>>(new Map())
  /** For each node, the digest and the number of children last asked for. */
  readonly #asked = new Map<string, string>()

  constructor(source: Source) {
    this.#source = source
  }

  /** What is known of a node's first `count` children. It asks for those that are missing or out of date. */
  of(ref: string, path: readonly string[], node: ValueNode, count: number): Branch {
    const { children = [], size = 0, digest } = node
    if (children.length >= Math.min(count, size)) return { children: children.slice(0, count) }
    const key = JSON.stringify([ref, path])
    const version = `${digest} ${count}`
    if (this.#asked.get(key) !== version) {
      this.#asked.set(key, version)
      void this.#load(key, version, { ref, path: [...path] }, Math.min(count, size), children)
    }
    return this.#loaded.value.get(key) ?? { children }
  }

  async #load(
    key: string,
    version: string,
    at: { ref: string; path: string[] },
    count: number,
    first: readonly ValueNode[],
  ): Promise<void> {
    const children = [...first]
    let error: string | undefined
    try {
      while (children.length < count) {
        const page = await this.#source.query('value', {
          ...at,
          offset: children.length,
          limit: Math.min(branchPage, count - children.length),
        })
        if (!page.children?.length) break
        children.push(...page.children)
      }
    } catch (failure) {
      if (failure instanceof Disconnected) return void this.#asked.delete(key)
      error = messageOf(failure)
    }
    if (this.#asked.get(key) === version)
      this.#loaded.value = new Map(this.#loaded.peek()).set(key, { children, error })
  }
}
