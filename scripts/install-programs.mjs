import { existsSync, rmSync, writeFileSync } from 'node:fs'
import { debianPackages, findProgram, programs } from './programs.mjs'
import { say } from './project.mjs'
import { runStep } from './run.mjs'

/** @typedef {import('./programs.mjs').ProgramName} ProgramName */

/** While this script exists and exits with 101, Debian's packages start no services. */
const servicePolicy = '/usr/sbin/policy-rc.d'

/** @returns {ProgramName[]} */
export function missingPrograms() {
  return /** @type {ProgramName[]} */ (Object.keys(programs)).filter((name) => !findProgram(name))
}

/**
 * As root on Debian, installs the browsers and servers that are missing. Anywhere else it does nothing.
 * @returns {Promise<void>}
 */
export async function installPrograms() {
  // No package mends a setting that names the wrong path.
  const packages = debianPackages(missingPrograms().filter((name) => !process.env[programs[name].setting]))
  if (packages.length === 0 || process.getuid?.() !== 0 || !existsSync('/etc/debian_version')) return
  say(`Installing with apt-get, for the tests: ${packages.join(' ')}`)
  const options = { env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } }
  const ownPolicy = !existsSync(servicePolicy)
  try {
    if (ownPolicy) writeFileSync(servicePolicy, '#!/bin/sh\nexit 101\n', { mode: 0o755 })
    await runStep('apt-get', ['update', '-qq'], options)
    await runStep('apt-get', ['install', '-qq', '--yes', '--no-install-recommends', ...packages], options)
  } catch (error) {
    say(`${/** @type {Error} */ (error).message} The suites that need those packages cannot run.`)
  } finally {
    if (ownPolicy) rmSync(servicePolicy, { force: true })
  }
}
