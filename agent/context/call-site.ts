import { fileURLToPath } from 'node:url'

const OWN_FOLDER = fileURLToPath(new URL('..', import.meta.url))

/** The file, line and column of the nearest caller outside this package. It takes a stack trace, which is slow. */
export function callSite(): string | undefined {
  const limit = Error.stackTraceLimit
  Error.stackTraceLimit = 24
  const { stack = '' } = new Error()
  Error.stackTraceLimit = limit
  for (const [, place = ''] of stack.matchAll(/^\s+at (?:.*? \(|async )?(.+?:\d+:\d+)\)?$/gm)) {
    const path = place.startsWith('file:') ? fileURLToPath(place) : place
    const own = path.startsWith(OWN_FOLDER) && !path.includes('.test.')
    if (!own && !path.startsWith('node:')) return path
  }
  return undefined
}
