from pipeline.store.encoding import pack


def add_run(store, results, files=()):
    ids = [store.add(pack(result)).id for result in results]
    return store.add_run("lot", "/data/lot", files=files, result_ids=ids, settings={}, methods={})
