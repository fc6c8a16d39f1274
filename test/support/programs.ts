import { describe, it } from 'vitest'
import { findProgram, installAdvice, type ProgramName } from '../../scripts/programs.mjs'

/** The path of a browser or server. Call it in a hook or test of a `describeWith` suite: it throws if there is none. */
export function program(name: ProgramName): string {
  const path = findProgram(name)
  if (!path) throw new Error(installAdvice([name]))
  return path
}

/**
 * A suite that needs programs. Without them it is reported as skipped, or fails when `CI=true`.
 *
 * @example describeWith(['redis-server'], 'the Redis store', () => { ... })
 */
export function describeWith(names: ProgramName[], title: string, suite: () => void): void {
  const missing = names.filter((name) => !findProgram(name))
  if (missing.length === 0) {
    describe(title, suite)
    return
  }
  describe(title, () => {
    it(`needs ${missing.join(', ')}`, (context) => {
      if (process.env.CI === 'true') throw new Error(installAdvice(missing))
      context.skip(installAdvice(missing))
    })
  })
}
