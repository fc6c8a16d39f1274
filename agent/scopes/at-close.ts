import type { Definition } from './definition.ts'
import type { RequestContext } from './request-context.ts'

type Task = () => Promise<void>

const TASKS: Definition = {
  name: '$atClose',
  scope: 'request',
  source: (): Task[] => [],
  async onDestroy(tasks) {
    const failures: unknown[] = []
    for (const task of tasks as Task[]) await task().catch((error: unknown) => failures.push(error))
    if (failures.length > 0) throw failures[0]
  },
}

/** Runs `task` when the request closes, by when its outcome is final. Tasks run in order, and a failure is reported. */
export function atClose(context: RequestContext, task: Task): void {
  const tasks = context.requestBag.slotFor(TASKS, context).instance as Task[]
  tasks.push(task)
}
