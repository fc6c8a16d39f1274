import type { VNode } from 'preact'

/** Scopelens reads one of its own keys only when no option in code gives the value, and has a default for each. */
export function hasBuiltInDefault(key: string): boolean {
  return key.startsWith('scopelens.')
}

/** Stands for the value of a key that has none. */
export function Unset({ name }: { name: string }): VNode {
  return <span class="muted">{hasBuiltInDefault(name) ? 'built-in default' : 'unset'}</span>
}
