#include "merged.h"

namespace lfcpa {

MergedCode::MergedCode() {
  cgraph_node *node;
  FOR_EACH_FUNCTION(node) {
    // With -fmerge-all-constants, any pointer may lead to a constant of another type.
    if (node->icf_merged || flag_merge_constants > 1) {
      origins.insert(DECL_ORIGIN(node->decl));
      hosts.insert((node->inlined_to ? node->inlined_to : node)->decl);
    }
  }
}

bool MergedCode::has_merged_statement(basic_block block) const {
  for (auto at = gsi_start_nondebug_bb(block); !gsi_end_p(at); gsi_next_nondebug(&at)) {
    gimple *statement = gsi_stmt(at);
    tree scope = gimple_block(statement);
    // Nothing shows where such an access was inlined from.
    if (!scope && gimple_vuse(statement) && gimple_code(statement) != GIMPLE_RETURN &&
        !gimple_clobber_p(statement))
      return true;
    for (; scope && TREE_CODE(scope) == BLOCK; scope = BLOCK_SUPERCONTEXT(scope))
      if (tree origin = BLOCK_ABSTRACT_ORIGIN(scope); origin && origins.count(origin))
        return true;
  }
  return false;
}

std::vector<ir::BlockId> MergedCode::blocks() const {
  std::vector<ir::BlockId> found;
  if (!hosts.count(cfun->decl))
    return found;
  bool is_whole = origins.count(DECL_ORIGIN(cfun->decl));
  // The entry block comes first.
  ir::BlockId id = 1;
  basic_block block;
  FOR_EACH_BB_FN(block, cfun) {
    if (is_whole || has_merged_statement(block))
      found.push_back(id);
    id++;
  }
  return found;
}

} // namespace lfcpa
