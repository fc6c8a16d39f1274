import type { BeanChange } from '../protocol.ts'
import { previewOf } from './nodes.ts'
import { isShape, type Shape, type Shown } from './shown.ts'

type Difference = BeanChange['differences'][number]
type Children = NonNullable<Shape['children']>

const same = (a: Shown | undefined, b: Shown | undefined): boolean => JSON.stringify(a) === JSON.stringify(b)

/** The places where two values differ, each as deep as both sides go. */
export function* differences(
  before: Shown | undefined,
  after: Shown | undefined,
  path: string[] = [],
): Generator<Difference> {
  if (isShape(before) && isShape(after) && before.children && after.children) {
    if (before.type === after.type && before.text === after.text) {
      const listed = before.type === 'array' || before.type === 'set'
      yield* (listed ? inList : byLabel)(before.children, after.children, path)
      return
    }
  }
  if (same(before, after)) return
  const text = (side: Shown | undefined): string | undefined => (side === undefined ? undefined : previewOf(side, 3))
  yield { path, before: text(before), after: text(after) }
}

function* byLabel(before: Children, after: Children, path: string[]): Generator<Difference> {
  const [old, now] = [new Map(before), new Map(after)]
  for (const label of new Set([...old.keys(), ...now.keys()])) {
    yield* differences(old.get(label), now.get(label), [...path, label])
  }
}

/** Sets aside the items that both lists end with, so that removing the first is one difference, not one for each. */
function* inList(before: Children, after: Children, path: string[]): Generator<Difference> {
  let start = 0
  let [oldEnd, newEnd] = [before.length, after.length]
  while (start < Math.min(oldEnd, newEnd) && same(before[start]?.[1], after[start]?.[1])) start += 1
  while (start < Math.min(oldEnd, newEnd) && same(before[oldEnd - 1]?.[1], after[newEnd - 1]?.[1])) {
    oldEnd -= 1
    newEnd -= 1
  }
  yield* byLabel(before.slice(start, oldEnd), after.slice(start, newEnd), path)
}
