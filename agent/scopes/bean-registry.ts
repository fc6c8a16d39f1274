import type { Config } from '../config/index.ts'
import { isExcluded } from '../config/internals.ts'
import { ScopelensError } from '../context/errors.ts'
import { attributeDefinition } from './attributes.ts'
import { Bag } from './bag.ts'
import {
  ATTRIBUTE_PREFIX,
  type BeanSource,
  catalogue,
  type Definition,
  type Interceptor,
  type ScopeName,
} from './definition.ts'

export type ScopeInterceptors = Partial<Record<ScopeName, readonly Interceptor[]>>

/** The beans that one agent has met, and its application scope. */
export class BeanRegistry {
  readonly application = new Bag('application')
  /** Stand-ins for tests. */
  readonly replacements = new Map<Definition, BeanSource<object>>()
  /** For each bean, the beans that it holds or touched while it was being made. */
  readonly uses = new Map<string, Set<string>>()
  readonly #admitted = new Map<string, Definition>()
  readonly #config: Config<string>
  readonly #interceptors: ScopeInterceptors

  constructor(config: Config<string>, interceptors: ScopeInterceptors) {
    this.#config = config
    this.#interceptors = interceptors
  }

  /** Checks, on first use, that the bean is not excluded and clashes with no other. */
  admit(definition: Definition): void {
    const { name } = definition
    const known = this.#admitted.get(name)
    if (known === definition) return
    const exclusion = this.exclusionOf(definition)
    if (exclusion !== undefined) {
      throw new ScopelensError(
        'BEAN_EXCLUDED',
        `Bean "${name}" is excluded (${exclusion}). Use alternatives() to pick another, or change its exclude option.`,
      )
    }
    if (known !== undefined) {
      throw new ScopelensError(
        'DUPLICATE_BEAN',
        `Two beans are named "${name}" and would share stored state: ${known.site} and ${definition.site}. Rename one.`,
      )
    }
    if (definition.conversation !== undefined) this.#checkLifetime(definition)
    this.#admitted.set(name, definition)
  }

  exclusionOf(definition: Definition): string | undefined {
    return definition.exclude === undefined
      ? undefined
      : isExcluded(this.#config, definition.exclude, { kind: 'bean', name: definition.name })
  }

  /** The definition for a stored entry, if this process has one. */
  find(name: string): Definition | undefined {
    if (name.startsWith(ATTRIBUTE_PREFIX)) return attributeDefinition(name)
    return this.#admitted.get(name) ?? catalogue.get(name)
  }

  /** Every bean defined in this process, as this agent would resolve its name. */
  all(): Definition[] {
    return [...new Map([...catalogue, ...this.#admitted]).values()]
  }

  interceptorsOf({ scope, interceptors }: Definition): readonly Interceptor[] | undefined {
    const shared = typeof scope === 'string' ? this.#interceptors[scope] : undefined
    return shared && interceptors ? [...shared, ...interceptors] : (shared ?? interceptors)
  }

  noteUse(user: string, used: string): void {
    this.uses.set(user, (this.uses.get(user) ?? new Set<string>()).add(used))
  }

  #checkLifetime({ name, conversation, lifetime }: Definition): void {
    for (const other of this.#admitted.values()) {
      if (other.conversation !== conversation || other.lifetime === lifetime) continue
      throw new ScopelensError(
        'INVALID_OPTION',
        `Beans "${other.name}" (${other.lifetime}) and "${name}" (${lifetime}) give conversation "${conversation}" different lifetimes. Give them the same.`,
      )
    }
  }
}
