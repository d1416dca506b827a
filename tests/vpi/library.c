/* A VPI library that tries each kind of request, and prints what comes of it. */
#include <vpi_user.h>

static vpiHandle find(const char *name) { return vpi_handle_by_name((char *)name, 0); }

static const char *bits(vpiHandle object) {
  s_vpi_value value = {vpiBinStrVal};
  vpi_get_value(object, &value);
  return value.value.str;
}

static void put(vpiHandle object, int number, int flags) {
  s_vpi_value value = {vpiIntVal, {.integer = number}};
  s_vpi_time time = {vpiSimTime};
  vpi_put_value(object, &value, &time, flags);
}

static int now(void) {
  s_vpi_time time = {vpiSimTime};
  vpi_get_time(0, &time);
  return time.low;
}

static vpiHandle when(int reason, int delay, vpiHandle object, PLI_INT32 (*routine)(p_cb_data)) {
  s_vpi_time time = {vpiSimTime, 0, delay};
  s_vpi_value value = {vpiBinStrVal};
  s_cb_data data = {reason, routine, object, &time, &value};
  return vpi_register_cb(&data);
}

static void complain(void) {
  s_vpi_error_info error;
  vpi_printf("%s\n", vpi_chk_error(&error) ? error.message : "no error");
}

static PLI_INT32 changed(p_cb_data data) {
  vpi_printf("%d: %s is %s", now(), vpi_get_str(vpiFullName, data->obj), data->value->value.str);
  vpi_printf(", and q is %s\n", bits(find("top.q")));
  return 0;
}

/* $sum(total, a, b, ...) stores the sum, and $count() gives how often its call has run. */
static PLI_INT32 sum(PLI_BYTE8 *unused) {
  vpiHandle arguments = vpi_iterate(vpiArgument, vpi_handle(vpiSysTfCall, 0));
  vpiHandle total = vpi_scan(arguments), next;
  int number = 0;
  while ((next = vpi_scan(arguments))) {
    s_vpi_value value = {vpiIntVal};
    vpi_get_value(next, &value);
    number += value.value.integer;
  }
  put(total, number, vpiNoDelay);
  return 0;
}

static PLI_INT32 count(PLI_BYTE8 *unused) {
  vpiHandle call = vpi_handle(vpiSysTfCall, 0);
  long runs = (long)vpi_get_userdata(call) + 1;
  vpi_put_userdata(call, (void *)runs);
  put(call, runs, vpiNoDelay);
  return 0;
}

static PLI_INT32 watch(PLI_BYTE8 *unused) {
  when(cbValueChange, 0, vpi_scan(vpi_iterate(vpiArgument, vpi_handle(vpiSysTfCall, 0))), changed);
  return 0;
}

static PLI_INT32 settled(p_cb_data data) {
  vpi_printf("%d: q is %s, and y is ", now(), bits(find("top.q")));
  vpi_printf("%s\n", bits(find("top.y")));
  return 0;
}

static PLI_INT32 clock_and_force(p_cb_data data) {
  put(find("top.d"), 9, vpiInertialDelay);
  put(find("top.clk"), 1, vpiInertialDelay);
  put(find("top.g[1].u.inner"), 1, vpiForceFlag);
  when(cbReadOnlySynch, 0, 0, settled);
  return 0;
}

static PLI_INT32 release(p_cb_data data) {
  put(find("top.g[1].u.inner"), 0, vpiReleaseFlag);
  put(vpi_handle_by_index(find("top.words"), 2), 5, vpiNoDelay);
  when(cbReadOnlySynch, 0, 0, settled);
  return 0;
}

static PLI_INT32 start(p_cb_data data) {
  vpiHandle scopes = vpi_iterate(vpiInternalScope, find("top")), scope;
  while ((scope = vpi_scan(scopes))) vpi_printf("scope %s\n", vpi_get_str(vpiName, scope));
  vpi_printf("N is %s", bits(find("top.N")));
  vpi_printf(", and the escaped one %s\n", bits(find("top.\\a.b[0] ")));
  vpi_scan(scopes);
  complain();
  vpi_get(vpiSize, (vpiHandle)0x123450);
  complain();
  when(cbStmt, 0, 0, start);
  complain();
  vpi_remove_cb(when(cbAfterDelay, 1, 0, start));
  complain();
  put(find("top.clk"), 0, vpiNoDelay);
  when(cbAfterDelay, 10, 0, clock_and_force);
  when(cbAfterDelay, 20, 0, release);
  return 0;
}

static void begin(void) {
  s_vpi_systf_data tasks[] = {
      {vpiSysTask, 0, "$sum", sum}, {vpiSysFunc, vpiIntFunc, "$count", count}, {vpiSysTask, 0, "$watch", watch}};
  for (int task = 0; task < 3; task++) vpi_register_systf(&tasks[task]);
  when(cbStartOfSimulation, 0, 0, start);
}

void (*vlog_startup_routines[])(void) = {begin, 0};
