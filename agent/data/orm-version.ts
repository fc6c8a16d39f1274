import { createRequire } from 'node:module'
import { ScopelensError } from '../context/errors.ts'

function installedVersion(): string | undefined {
  try {
    return createRequire(import.meta.url)('@mikro-orm/core/package.json').version
  } catch {
    // In a bundle there is no package to ask.
    return undefined
  }
}

/** This module relies on the ORM's insides. The peer range is open only for apps that do not use it. */
export function checkOrmVersion(): void {
  const version = installedVersion()
  if (version === undefined) return
  const [major, minor = 0] = version.split('.').map(Number)
  if (major === 6 && minor >= 6) return
  throw new ScopelensError(
    'UNSUPPORTED_ORM',
    `scopelens/data needs MikroORM 6.6 or a later 6.x, and ${version} is installed. Install @mikro-orm/core@6.6, and its driver in the same version.`,
  )
}
