/* The choices that the firmware leaves to its platform. */
#ifndef SYSTEM_CONFIG_H
#define SYSTEM_CONFIG_H

#define DEFAULT_MEAS_INTERVAL 1000 /* ms */
#define ENABLE_KALMAN_FILTER 0
#define DEFAULT_BB_MEAS_PORT 0
#define DEFAULT_BB_DATA_PORT 0

/* A message is printed if its level is at least its kind's mask. */
#define OUTPUT_LEVEL_OFF 0
#define OUTPUT_LEVEL_INFO 1
#define SILENT 2

#define OUTPUT_MASK_PVT OUTPUT_LEVEL_INFO
#define OUTPUT_MASK_ACQUISITION SILENT
#define OUTPUT_MASK_COH_PROC SILENT
#define OUTPUT_MASK_DATA_DECODE SILENT
#define OUTPUT_MASK_MEASUREMENT SILENT
#define OUTPUT_MASK_TRACKING_LOOP SILENT
#define OUTPUT_MASK_TRACKING_SWITCH SILENT

#endif
