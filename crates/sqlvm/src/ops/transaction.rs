//! The start and end of a run, inside a transaction that is already open and will stay so.
//!
//! There a statement need not really stop. It *parks*: it counts as halted, but keeps its cursors open and its
//! registers' memory, so that its next run allocates nothing and seeks from where the last one was. To SQLite's
//! B-trees a parked cursor is like that of a statement waiting at a row, and writers displace it as usual. Before
//! SQLite's C halts or starts any statement, and so before any transaction can end, it closes what is parked.

use sqpyte_tracer::Machine;

use crate::ffi::SQLITE_DONE;
use crate::program::Op;
use crate::run::Flow;
use crate::sys::*;
use crate::view::Vm;
use crate::view::fields::{
    FOUR_BYTES, MAX_LENGTH, btree, csr, database, db, first_page, schema, shared, statement, tree, vdbe,
};

/// Where the schema's version is in a database's first page.
const SCHEMA_COOKIE: i32 = 40;

/// Adds `change` to the connection's counts of running statements.
#[inline]
pub(crate) fn count_running<M: Machine>(vm: Vm<M>, change: i64) {
    let connection = vm.db();
    connection.add(db::ACTIVE, change);
    if vm.program.is(SQPYTE_READER) {
        connection.add(db::READERS, change);
    }
    if !vm.program.is(SQPYTE_READ_ONLY) {
        connection.add(db::WRITERS, change);
    }
}

/// `Transaction`: checks that database P1 is open for reading, or for writing if P2 is not zero, and if P5 is not zero
/// that its schema has version P3 and generation P4.
#[inline]
pub(crate) fn begin<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let (m, connection) = (vm.m, vm.db());
    let entry = |field: sqpyte_tracer::Field| {
        m.load(connection.get(db::DATABASES), field.shifted(op.p1 * size_of::<Db>() as i32))
    };
    let tree = entry(database::TREE);
    vm.require(tree.ne(0))?;
    if op.p2 == 0 {
        vm.require(m.load(tree, btree::TRANSACTION).ne(TRANS_NONE))?;
    } else {
        (!vm.program.is(SQPYTE_JOURNALS)).then_some(())?;
        vm.require(m.load(tree, btree::TRANSACTION).eq(TRANS_WRITE))?;
        let refusals = connection.get(db::FLAGS) & (SQLITE_QueryOnly | SQLITE_CorruptRdOnly);
        vm.require((refusals | connection.get(db::SAVEPOINTS)).eq(0))?;
    }
    if op.p5 != 0 {
        let header = m.load(m.load(m.load(tree, btree::SHARED), shared::FIRST_PAGE), first_page::DATA);
        vm.require(m.load(header, FOUR_BYTES.shifted(SCHEMA_COOKIE)).eq(i64::from((op.p3 as u32).swap_bytes())))?;
        vm.require(m.load(entry(database::SCHEMA), schema::GENERATION).eq(i64::from(op.int())))?;
    }
    Some(Flow::Next)
}

/// `OpenRead` and `OpenWrite`, of a cursor that is still open on the same tree: from a parked run, or a subquery's last.
#[inline]
pub(crate) fn reopen<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    let (m, cursor) = (vm.m, vm.cursor(op.p1));
    cursor.info().reusable.then_some(())?;
    vm.require(cursor.address.ne(0))?;
    cursor.require_tree()?;
    // SQLite may have kept a copy of a long value, and would not notice if a callback has overwritten it since.
    if vm.program.has_callbacks {
        vm.require(cursor.get(csr::LONG_VALUE).eq(0))?;
    }
    vm.require(vm.get(vdbe::EXPIRED).eq(0))?;
    vm.require(cursor.get_tree(tree::STATE).ne(CURSOR_FAULT))?;
    if op.code == OP_OpenWrite {
        vm.require(m.load(vm.activation, statement::RANDOM_ROWIDS).eq(0))?;
        let schema = m.load(vm.db().get(db::DATABASES), database::SCHEMA.shifted(op.p3 * size_of::<Db>() as i32));
        let (theirs, ours) = (m.load(schema, schema::FILE_FORMAT), vm.get(vdbe::FILE_FORMAT));
        vm.set(vdbe::FILE_FORMAT, theirs.lt(ours).select(theirs, ours));
    }
    cursor.set(csr::NULL_ROW, 1);
    for field in [csr::DEFERRED, csr::SEEK_RESULT, csr::SEEK_HIT, csr::SEQUENCE] {
        cursor.set(field, 0);
    }
    cursor.invalidate();
    Some(Flow::Next)
}

/// Proof that a running statement may park.
pub(crate) struct Parking<M: Machine> {
    vm: Vm<M>,
    is_listed: bool,
}

/// Guards that halting would do nothing but close cursors, free registers and count.
#[inline]
pub(crate) fn may_park<M: Machine>(vm: Vm<M>) -> Option<Parking<M>> {
    let (m, connection, program) = (vm.m, vm.db(), vm.program);
    (program.parks && !program.is_cold()).then_some(())?;
    let own = vm.get(vdbe::ERROR) | vm.get(vdbe::JOURNAL) | vm.get(vdbe::AUXILIARY) | vm.get(vdbe::PROFILE_START);
    vm.require((own | connection.get(db::OUT_OF_MEMORY) | connection.get(db::SCHEMA_RESET_PENDING)).eq(0))?;
    // SQLite checks a value's length only if its register has to grow, so the next run must not inherit their memory.
    vm.require(connection.get(MAX_LENGTH).eq(SQLITE_MAX_LENGTH))?;
    vm.require(connection.get(db::MAP_FAULT).eq(0))?;
    if program.is(SQPYTE_READER) && m.branch(connection.autocommit()) {
        // Another reader holds the transaction open, and there is nothing to commit.
        program.is(SQPYTE_READ_ONLY).then_some(())?;
        vm.require(connection.get(db::READERS).gt(1))?;
        let pending = connection.get(db::FLAGS) & (SQLITE_DeferFKs | SQLITE_CorruptRdOnly);
        vm.require((pending | connection.get(db::VIRTUAL_TRANSACTIONS)).eq(0))?;
    }
    Some(Parking { vm, is_listed: m.branch(vm.get(vdbe::PARKED).ne(0)) })
}

impl<M: Machine> Parking<M> {
    #[inline]
    pub(crate) fn park(self) {
        let (vm, connection) = (self.vm, self.vm.db());
        if !self.is_listed {
            vm.set(vdbe::PARKED, 1);
            vm.set(vdbe::NEXT_PARKED, connection.get(db::PARKED));
            connection.set(db::PARKED, vm.vdbe);
        }
        if vm.program.is(SQPYTE_READER) && vm.program.is(SQPYTE_COUNTS_CHANGES) {
            connection.set(db::CHANGES, vm.get(vdbe::CHANGES));
            connection.add(db::TOTAL_CHANGES, vm.get(vdbe::CHANGES));
            vm.set(vdbe::CHANGES, 0);
        }
        count_running(vm, -1);
        vm.set(vdbe::RUN_STATE, VDBE_HALT_STATE);
    }
}

/// Ends the run, successfully if P1 is zero.
#[inline]
pub(crate) fn halt<M: Machine>(vm: Vm<M>, op: &Op) -> Option<Flow<M>> {
    (op.p1 == 0).then_some(())?;
    may_park(vm)?.park();
    vm.set(vdbe::RESULT_ROW, 0);
    vm.end_step(SQLITE_DONE);
    Some(Flow::Leave)
}
