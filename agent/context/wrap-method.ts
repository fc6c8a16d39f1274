export type AnyClass = abstract new (...args: never[]) => object
export type AnyMethod = (this: unknown, ...args: unknown[]) => unknown

interface MetadataApi {
  getOwnMetadataKeys?(target: object): unknown[]
  getOwnMetadata(key: unknown, target: object): unknown
  defineMetadata(key: unknown, value: unknown, target: object): void
}

/** NestJS keeps a route in metadata on the method itself, so a wrapper without it would lose the route. */
export function wrapMethod(
  method: AnyMethod,
  key: string | symbol,
  wrap: (method: AnyMethod, key: string | symbol) => AnyMethod,
): AnyMethod {
  const wrapper = wrap(method, key)
  if (wrapper === method) return method
  for (const property of ['name', 'length'] as const) {
    Object.defineProperty(wrapper, property, { value: method[property], configurable: true })
  }
  const metadata = Reflect as unknown as MetadataApi
  for (const entry of metadata.getOwnMetadataKeys?.(method) ?? []) {
    metadata.defineMetadata(entry, metadata.getOwnMetadata(entry, method), wrapper)
  }
  return wrapper
}
