import { Readable } from 'node:stream'
import { definitionOfProxy } from '../scopes/definition.ts'
import { instanceOf } from '../scopes/resolve.ts'
import type { Exchange } from './exchange.ts'

/**
 * Prepares a body that the framework will send from outside the request's scopes. A stream is read inside them. A bean,
 * as the body or as one of its fields, gives way to its instance. Call it inside the scopes.
 */
export function prepareLateBody(body: unknown, exchange: Exchange): unknown {
  if (typeof body !== 'object' || body === null) return body
  if (definitionOfProxy.has(body)) return unwrap(body)
  if (body instanceof Readable) {
    const read = body._read
    body._read = (size): void => exchange.run(() => read.call(body, size))
    return body
  }
  if (Object.getPrototypeOf(body) !== Object.prototype) return body
  if (!Object.values(body).some((value) => definitionOfProxy.has(value))) return body
  return Object.fromEntries(Object.entries(body).map(([key, value]) => [key, unwrap(value)]))
}

function unwrap(value: object): object {
  const definition = definitionOfProxy.get(value)
  return definition === undefined ? value : instanceOf(definition, `Bean "${definition.name}"`)
}
