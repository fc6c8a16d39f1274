import { execFile } from 'node:child_process'
import { existsSync, mkdtempSync, readFileSync, rmSync, symlinkSync, unlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, relative } from 'node:path'
import { promisify } from 'node:util'
import { inProject } from './built.ts'

export const FLAVOURS = ['standard', 'experimental'] as const

const run = promisify(execFile)

/**
 * Type-checks and compiles a program with tsc, together with the source of the package names that it imports, then
 * runs it and gives what it printed. Vitest itself cannot compile standard decorators.
 *
 * @example const printed = await runWithDecorators('agent/decorators/fixtures/beans.ts', 'experimental')
 */
export async function runWithDecorators(file: string, flavour: (typeof FLAVOURS)[number]): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), 'scopelens-decorators-'))
  const link = join(folder, 'node_modules')
  try {
    const { name, type, exports } = JSON.parse(readFileSync(inProject('package.json'), 'utf8'))
    const paths = Object.fromEntries(
      Object.entries<any>(exports)
        .filter(([, target]) => target.default?.startsWith('./dist/agent/'))
        .map(([subpath, target]) => [name + subpath.slice(1), [inProject(target.default.slice(7, -2).concat('ts'))]]),
    )
    const compilerOptions = {
      noEmit: false,
      rootDir: inProject('.'),
      outDir: join(folder, 'dist'),
      typeRoots: [inProject('node_modules/@types')],
      experimentalDecorators: flavour === 'experimental',
      paths,
    }
    const project = {
      extends: inProject('tsconfig.json'),
      compilerOptions,
      include: [inProject('agent/scopes')],
      files: [inProject(file)],
    }
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(project))
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ name, type, exports }))
    symlinkSync(inProject('node_modules'), link, 'junction')
    await run(process.execPath, [inProject('node_modules/typescript/bin/tsc'), '-p', folder]).catch((failure) => {
      throw new Error(`tsc refused ${file} with ${flavour} decorators:\n${failure.stdout}${failure.stderr}`)
    })
    const compiled = join(folder, 'dist', relative(inProject('.'), inProject(file)).replace(/\.ts$/, '.js'))
    return (await run(process.execPath, [compiled], { cwd: folder })).stdout
  } finally {
    if (existsSync(link)) unlinkSync(link)
    rmSync(folder, { recursive: true, force: true })
  }
}
