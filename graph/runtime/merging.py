"""Making one task of the many small ones behind a result, to spare the scheduler."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from dask.task_spec import Alias, DataNode, Task, TaskRef

# Work that is spread over more tasks than this is likely to need the whole cluster.
_MOST_IN_A_ROW = 100


def merge_private(graph: dict[Any, Any], results: Iterable[Any], keep: set[Any], *, is_wide: bool) -> None:
    """Merge into each result the tasks that only it needs. A result lists what some sinks return.

    A block is then handed to its sink where it was computed. Steps further up that could run side by side
    stay tasks of their own, unless the graph `is_wide`: its results alone keep every thread busy.
    """
    users = defaultdict(set)
    for key, task in graph.items():
        for dependency in task.dependencies:
            users[dependency].add(key)

    def behind_aliases(key: Any) -> Iterator[Any]:
        yield key
        if isinstance(graph.get(key), Alias):
            yield from behind_aliases(graph[key].target)

    def private(inside: Mapping[Any, None]) -> list[Any]:
        needed = {key for member in inside for key in graph[member].dependencies} - inside.keys() - keep
        return [key for key in needed if key in graph and inside.keys() >= users[key]]

    for result in results:
        sinks = graph[result].dependencies
        blocks = {
            key for sink in sinks for block in graph[sink].dependencies for key in behind_aliases(block)
        }
        inside = dict.fromkeys([result, *sinks])
        allowed = _MOST_IN_A_ROW if is_wide else 0
        while more := private(inside):
            if len(more) > max(allowed, 1):
                more, allowed = [key for key in more if key in blocks], 0
            if not more:
                break
            allowed -= len(more)
            inside |= dict.fromkeys(more)
        graph[result] = _merged(result, {key: graph.pop(key) for key in inside})


def _merged(result: Any, tasks: dict[Any, Any]) -> Task:
    """Like `Task.fuse`, which works out its order anew at every call, at more cost than small steps."""
    ordered: dict[Any, Any] = {}
    stack = [result]
    while stack:
        if waiting := [key for key in tasks[stack[-1]].dependencies if key in tasks and key not in ordered]:
            stack.extend(waiting)
        else:
            key = stack.pop()
            ordered[key] = tasks[key]
    inputs = list({key for task in tasks.values() for key in task.dependencies} - tasks.keys())
    return Task(result, _in_order, DataNode(None, ordered), DataNode(None, inputs), *map(TaskRef, inputs))


def _in_order(tasks: dict[Any, Any], inputs: list[Any], *given: Any) -> Any:
    values = dict(zip(inputs, given, strict=True))
    uses = Counter(key for task in tasks.values() for key in task.dependencies)
    for key, task in tasks.items():
        values[key] = task(values)
        for dependency in task.dependencies:
            uses[dependency] -= 1
            if not uses[dependency]:
                del values[dependency]
    return values[key]
