import { type Signal, signal } from '@preact/signals'

type Plain = string | number | boolean

const signals = new Map<string, Signal<Plain>>()

// A browser that blocks storage throws on any use of it. The place then lasts as long as the document.
function load(key: string): unknown {
  try {
    return JSON.parse(sessionStorage.getItem(`scopelens:${key}`) ?? 'null')
  } catch {
    return undefined
  }
}

function save(key: string, value: unknown): void {
  try {
    sessionStorage.setItem(`scopelens:${key}`, JSON.stringify(value))
  } catch {}
}

/** A part of the reader's place (a view, a filter, a selection) that outlasts reloads and reconnections. */
export function remembered(key: string, initial: string): Signal<string>
export function remembered(key: string, initial: number): Signal<number>
export function remembered(key: string, initial: boolean): Signal<boolean>
export function remembered(key: string, initial: Plain): Signal<Plain> {
  const known = signals.get(key)
  if (known) return known
  const stored = load(key)
  const created = signal(typeof stored === typeof initial ? (stored as Plain) : initial)
  created.subscribe((value) => save(key, value))
  signals.set(key, created)
  return created
}

const maxFolds = 500
const storedFolds = load('folds')
const folds = signal(new Map<string, boolean>(Array.isArray(storedFolds) ? storedFolds : []))

export function isOpen(path: string, initially: boolean): boolean {
  return folds.value.get(path) ?? initially
}

export function setOpen(path: string, open: boolean): void {
  const others = [...folds.value].filter(([other]) => other !== path).slice(1 - maxFolds)
  folds.value = new Map([...others, [path, open]])
  save('folds', [...folds.value])
}
