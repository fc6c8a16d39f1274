/**
 * Whether it is a bare object, as a body or query parser makes. The ORM's own test goes by `constructor`, which a client
 * can send as a field.
 */
export function isPlainData(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  const prototype: object | null = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}
