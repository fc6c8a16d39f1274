import { accessSync, constants, existsSync, readdirSync, statSync } from 'node:fs'
import { delimiter, join } from 'node:path'

/** @typedef {'chromium' | 'firefox' | 'redis-server' | 'postgres' | 'initdb'} ProgramName */

/**
 * @typedef {object} Program
 * @property {string} setting The environment variable that holds its path.
 * @property {string[]} commands Its names, best first.
 * @property {string} debian The Debian package that has it.
 */

/** The programs that tests drive and npm cannot install. @type {Record<ProgramName, Program>} */
export const programs = {
  chromium: {
    setting: 'CHROMIUM_BIN',
    commands: ['chromium', 'chromium-browser', 'google-chrome', 'Chromium', 'Google Chrome', 'chrome'],
    debian: 'chromium',
  },
  firefox: { setting: 'FIREFOX_BIN', commands: ['firefox-esr', 'firefox'], debian: 'firefox-esr' },
  'redis-server': { setting: 'REDIS_SERVER_BIN', commands: ['redis-server'], debian: 'redis-server' },
  postgres: { setting: 'POSTGRES_BIN', commands: ['postgres'], debian: 'postgresql' },
  initdb: { setting: 'INITDB_BIN', commands: ['initdb'], debian: 'postgresql' },
}

/**
 * The path of a program, or `undefined`. A setting is final: if it is wrong, no other copy runs in its place.
 * @param {ProgramName} name
 * @param {NodeJS.ProcessEnv} [env]
 * @returns {string | undefined}
 */
export function findProgram(name, env = process.env) {
  const { setting, commands } = programs[name]
  const chosen = env[setting]
  if (chosen) return isExecutable(chosen) ? chosen : undefined
  const folders = [...(env.PATH ?? '').split(delimiter).filter(Boolean), ...foldersOffPath(env)]
  const suffix = process.platform === 'win32' ? '.exe' : ''
  return commands.flatMap((command) => folders.map((folder) => join(folder, command + suffix))).find(isExecutable)
}

/**
 * @param {ProgramName[]} names
 * @returns {string[]}
 */
export function debianPackages(names) {
  return [...new Set(names.map((name) => programs[name].debian))]
}

/**
 * Says what is missing and how to get it.
 * @param {ProgramName[]} names
 * @returns {string}
 */
export function installAdvice(names) {
  const settings = names.map((name) => programs[name].setting).join(', ')
  return `Not found: ${names.join(', ')}. Install with "sudo apt-get install ${debianPackages(names).join(' ')}", or give the path in ${settings}.`
}

/**
 * Where Debian keeps PostgreSQL (newest first) and macOS keeps browsers.
 * @param {NodeJS.ProcessEnv} env
 * @returns {string[]}
 */
function foldersOffPath(env) {
  const postgres = '/usr/lib/postgresql'
  const versions = existsSync(postgres) ? readdirSync(postgres).sort((a, b) => Number(b) - Number(a)) : []
  return [
    ...(env.POSTGRES_BIN ? [join(env.POSTGRES_BIN, '..')] : []),
    ...versions.map((version) => join(postgres, version, 'bin')),
    ...['Chromium', 'Google Chrome', 'Firefox'].map((app) => `/Applications/${app}.app/Contents/MacOS`),
  ]
}

/**
 * @param {string} path
 * @returns {boolean}
 */
function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK)
    return statSync(path).isFile()
  } catch {
    return false
  }
}
