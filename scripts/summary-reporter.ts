import type { Reporter, SerializedError, TestModule, Vitest } from 'vitest/node'
import { missingPrograms } from './install-programs.mjs'
import { installAdvice } from './programs.mjs'

/** Ends a test run with the suites that were skipped, how to get them running, and a plain count. */
export class SummaryReporter implements Reporter {
  /** Choosing tests by name marks the rest as skipped. */
  private filtered = false

  onInit(vitest: Vitest): void {
    this.filtered = vitest.config.testNamePattern !== undefined
  }

  onTestRunEnd(modules: readonly TestModule[], unhandled: readonly SerializedError[]): void {
    const tests = modules.flatMap((module) => [...module.children.allTests()])
    const count = (state: string): number => tests.filter((test) => test.result().state === state).length
    // A file that does not load, or a hook that throws, fails no single test.
    const broken = modules
      .flatMap((module) => [module, ...module.children.allSuites()])
      .filter((suite) => suite.errors().length > 0)
    const skipped = tests.filter((test) => {
      const result = test.result()
      return result.state === 'skipped' && result.note !== undefined
    })
    const lines = skipped.map((test) => `Skipped: ${test.module.relativeModuleId} > ${test.fullName}`)
    const missing = missingPrograms()
    if (skipped.length > 0 && missing.length > 0) lines.push(installAdvice(missing))

    let failed = count('failed') + broken.length + unhandled.length
    let notRun = count('skipped')
    if (process.env.CI === 'true' && notRun > 0 && !this.filtered) {
      lines.push(`With CI=true, a skipped test is a failure: ${notRun} did not run.`)
      process.exitCode = 1
      failed += notRun
      notRun = 0
    }
    lines.push(`${count('passed')} passed, ${failed} failed${notRun > 0 ? `, ${notRun} skipped` : ''}`)
    process.stdout.write(`${lines.join('\n')}\n`)
  }
}
