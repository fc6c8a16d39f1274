import { hash } from 'node:crypto'
import { ScopelensError } from '../../context/errors.ts'
import type { Bean, ValueNode } from '../protocol.ts'
import { isShape, type Shape, type Shown } from './shown.ts'

/** How much of a value a node carries with it. */
export interface Reach {
  readonly levels: number
  /** Children for each node. */
  readonly width: number
}

export const FIRST_LEVELS: Reach = { levels: 3, width: 20 }
export const WHOLE: Reach = { levels: Number.POSITIVE_INFINITY, width: Number.POSITIVE_INFINITY }

/** Where a value is, and whether a plain one there can be replaced. */
export interface Place {
  readonly step: string
  readonly label: string
  readonly value: Shown
  readonly editable: boolean
}

/** A Map's labels may repeat, as for the keys 1 and '1', so its children go by their position. */
export function stepOf(type: string, label: string, index: number): string {
  return type === 'map' || type === 'set' ? String(index) : label
}

function childrenOf({ value, editable }: Place, from: number, count: number): Place[] {
  if (!isShape(value) || value.children === undefined) return []
  return value.children.slice(from, from + count).map(([label, child], index) => ({
    step: stepOf(value.type, label, from + index),
    label,
    value: child,
    editable: editable && !(value.fixed && !isShape(child)),
  }))
}

export function descend(root: Place, path: readonly string[]): Place {
  let place: Place | undefined = root
  for (const step of path) {
    place = childrenOf(place, 0, Number.POSITIVE_INFINITY).find((child) => child.step === step)
    if (place === undefined) throw valueGone()
  }
  return place
}

export function valueGone(): ScopelensError {
  return new ScopelensError('INSPECTOR_NOT_FOUND', 'That value is no longer there. Look at the current state.')
}

export function digestOf(value: Shown): string {
  return hash('sha1', JSON.stringify(value), 'base64url').slice(0, 11)
}

export function nodeOf(place: Place, { levels, width }: Reach, offset = 0): ValueNode {
  const { step, label, value } = place
  const digest = digestOf(value)
  if (!isShape(value)) {
    const type = value === null ? 'null' : typeof value
    return { step, label, type, text: String(value), digest, editable: place.editable || undefined }
  }
  const node: ValueNode = { step, label, type: value.type, text: previewOf(value), digest }
  if (value.children === undefined) return node
  node.size = value.children.length
  if (levels === 0) return node
  // Narrower at each level, or a bushy value would be sent whole.
  const below = { levels: levels - 1, width: width === WHOLE.width ? width : Math.ceil(Math.min(width, 20) / 2) }
  node.children = childrenOf(place, offset, width).map((child) => nodeOf(child, below))
  return node
}

export function beanOf(name: string, ref: string, value: Shown, editable: boolean, reach: Reach): Bean {
  return { name, ref, value: nodeOf({ step: '', label: name, value, editable }, reach) }
}

const PREVIEW = 100

/** One line for a value. A string is quoted. */
export function previewOf(value: Shown, levels = 1): string {
  if (!isShape(value)) return JSON.stringify(value)
  if (value.children === undefined) return value.text
  const listed = value.type === 'array' || value.type === 'set'
  const head = headOf(value, value.children.length)
  if (levels === 0) return head || '{…}'
  let inside = ''
  for (const [label, child] of value.children) {
    if (inside.length >= PREVIEW) {
      inside += ', …'
      break
    }
    const text = previewOf(child, levels - 1)
    const name = listed ? '' : `${label}${value.type === 'map' ? ' => ' : ': '}`
    inside += `${inside && ', '}${name}${text.length > PREVIEW ? `${text.slice(0, PREVIEW)}…` : text}`
  }
  const body = value.type === 'array' ? `[${inside}]` : `{${inside}}`
  return head === '' ? body : `${head} ${body}`
}

function headOf({ type, text }: Shape, size: number): string {
  return type === 'object' ? text : `${text}(${size})`
}
