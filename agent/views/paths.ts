import { unescape as decode } from 'node:querystring'

export type PathParams = Record<string, string>

/** The decoded segments of a request's path. Empty ones, as after a trailing slash, do not count. */
export function segmentsOf(path: string): string[] {
  const bare = path.replace(/^[a-z][a-z\d+.-]*:\/\/[^/\\?#]*/i, '').replace(/[?#].*/s, '')
  return bare
    .split('/')
    .filter(Boolean)
    .map((segment) => decode(segment))
}

/**
 * The ways in which a router or a file server further on might read those segments: with escaped slashes and
 * backslashes as separators, without `;parameters`, and with dot segments resolved.
 */
export function readingsOf(segments: readonly string[]): (readonly string[])[] {
  if (!segments.some((segment) => /[/\\;]|^\.\.?$/.test(segment))) return [segments]
  const splits = [/\\/, /\//, /[/\\]/].map((separator) => segments.flatMap((segment) => segment.split(separator)))
  return [segments, ...splits]
    .flatMap((reading) => [reading, reading.map((segment) => segment.replace(/;.*/s, ''))])
    .map((reading) => reading.filter(Boolean))
    .flatMap((reading) => [reading, withoutDots(reading)])
}

function withoutDots(segments: readonly string[]): string[] {
  const kept: string[] = []
  for (const segment of segments) {
    if (segment === '..') kept.pop()
    else if (segment !== '.') kept.push(segment)
  }
  return kept
}

/** The parameters, if the segments start with the pattern. Letter case is ignored, as most routers ignore it. */
export function matchStart(pattern: readonly string[], segments: readonly string[]): PathParams | undefined {
  const params: PathParams = {}
  for (const [at, part] of pattern.entries()) {
    const segment = segments[at]
    if (segment === undefined) return undefined
    if (part.startsWith(':')) params[part.slice(1)] = segment
    else if (part.toLowerCase() !== segment.toLowerCase()) return undefined
  }
  return params
}
