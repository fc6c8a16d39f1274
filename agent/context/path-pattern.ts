import { ScopelensError } from './errors.ts'

/** A path, which also matches everything below it; `*` or `:name` stands for any one segment. Or a `RegExp`. */
export type PathPattern = string | RegExp

/** Letter case is ignored, as most routers ignore it. */
export function compilePath(pattern: PathPattern): RegExp {
  if (pattern instanceof RegExp) return new RegExp(pattern.source, pattern.flags.replace(/[gy]/g, ''))
  if (typeof pattern !== 'string' || !pattern.startsWith('/')) {
    const message = `${JSON.stringify(pattern)} is no path pattern. Give a RegExp, or a path that starts with "/".`
    throw new ScopelensError('INVALID_OPTION', message)
  }
  const segments = pattern
    .split('/')
    .filter((segment) => segment !== '')
    .map((segment) => (/^(\*|:.+)$/.test(segment) ? '/[^/]+' : `/${segment.replace(/[^\w-]/g, '\\$&')}`))
  return new RegExp(`^${segments.join('')}(?:/|$)`, 'i')
}
